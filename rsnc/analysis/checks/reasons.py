"""The reasons that the relay's log bears out for a request whose packet was never decoded.

The reason is the fate of the last frame that was meant for the request. Without one it is the first mishap: a frame
that its link could not hear or pay for, or the relay's giving up. Without that, it says why the request was still
waiting. Where the log cannot show what the relay believed, more than one reason stands.

Combinations come before all that. If one with the packet came in time, the receiver had too few. Otherwise, if no XOR
was meant for the request, the last that named its link gives the fate.
"""

from common.log import events
from rsnc.analysis.checks.links import LinkCheck
from rsnc.analysis.checks.medium import MediumCheck
from rsnc.analysis.records import Conditions, FrameRecord, PacketRecord, Violation

_NOTHING = ""
_OF_THE_REAL_WORLD = {"host", "network"}
REASONS = _OF_THE_REAL_WORLD | {
    "unreachable", "passed_over", "tokens", "loss", "rate", "late", "undecodable", "outage", "overflow", "uplink",
    "collision",
}  # fmt: skip


def wrong_reason(miss: events.Miss, possible: set[str]) -> Violation:
    given = " or ".join(sorted(possible)) or "none"
    return Violation(f"the logs do not bear out the reason {miss.reason!r} for {miss.packet}; they give {given}")


def possible_reasons(packet: PacketRecord, link: LinkCheck, medium: MediumCheck, conditions: Conditions) -> set[str]:
    if link.once_lost:
        return REASONS if conditions.realtime else REASONS - _OF_THE_REAL_WORLD
    if packet.gave_up.get(link.name) == "host":
        return {"host"}
    combinations = [frame for frame in packet.frames.values() if frame.combination]
    reasons, decided = _of_combinations(combinations, packet, link, conditions) if combinations else (set(), False)
    return reasons if decided else reasons | _of_xors(packet, link, medium, conditions)


def _of_combinations(
    frames: list[FrameRecord], packet: PacketRecord, link: LinkCheck, conditions: Conditions
) -> tuple[set[str], bool]:
    """The reasons that they may give, and whether they surely give one."""
    deadline, reasons = packet.event.wants[link.name], set()
    for frame in frames:
        soonest, latest = link.reach(frame.start)
        if frame.reached & link.bit and frame.end + soonest <= deadline:
            reasons = _came_in_time(conditions, coded=True)
            if frame.end + latest <= deadline:
                return reasons, True
    unsure = packet.unsure & link.bit
    if packet.tried & link.bit and not unsure:
        return reasons, False
    # The reason is given at the deadline, before or after what else happens at that instant.
    for frame in reversed(frames):
        if link.name in frame.event.receivers and frame.start <= deadline and not frame.aborted_before(deadline):
            reasons.add(frame.dropped.get(link.name, "late"))
            if frame.start < deadline and not frame.aborted_before(deadline + 1):
                return reasons, not unsure
    return reasons, False


def _of_xors(packet: PacketRecord, link: LinkCheck, medium: MediumCheck, conditions: Conditions) -> set[str]:
    reasons, gave_up = {_NOTHING}, packet.gave_up.get(link.name)
    for frame in packet.frames.values():
        if frame.combination:
            continue
        place = frame.packets.index(packet)
        if frame.meant[place] & link.bit:
            fate = _fate(frame, packet, link, conditions)
            reasons = reasons | fate if packet.unsure & link.bit else fate
        elif frame.waiting[place] & link.bit and frame.event.t_ns < packet.event.wants[link.name]:
            after = _after_mishap(reasons, frame, packet, link, medium.sends_once)
            # A coded frame counts only if the relay believed that this receiver could decode it.
            reasons = reasons | after if len(frame.packets) > 1 or packet.unsure & link.bit else after
    if _NOTHING in reasons:
        reasons.remove(_NOTHING)
        reasons |= {gave_up} if gave_up else _still_waiting(packet, link, medium, conditions.revision)
    return reasons


def _fate(frame: FrameRecord, packet: PacketRecord, link: LinkCheck, conditions: Conditions) -> set[str]:
    if frame.aborted:
        return {"passed_over"}
    if drop := frame.dropped.get(link.name):
        return {drop}
    deadline, (soonest, latest) = packet.event.wants[link.name], link.reach(frame.event.t_ns)
    reasons = {"late"} if frame.end + latest > deadline else set()
    if frame.end + soonest <= deadline:
        coded = any(len(carrier.packets) > 1 and carrier.reached & link.bit for carrier in packet.frames.values())
        reasons |= _came_in_time(conditions, coded=coded)
    return reasons


def _came_in_time(conditions: Conditions, *, coded: bool) -> set[str]:
    reasons = set()
    if coded:
        reasons |= {"undecodable", "host"} if conditions.realtime else {"undecodable"}
    if conditions.network_counted("lost", "reordered"):
        reasons.add("network")
    if conditions.network_counted("overrun"):
        reasons.add("host")
    return reasons


def _after_mishap(before: set[str], frame: FrameRecord, packet: PacketRecord, link: LinkCheck, once: bool) -> set[str]:
    drop = frame.dropped.get(link.name)
    late = frame.event.t_ns + frame.event.airtime_ns + link.delay(frame.event.t_ns) > packet.event.wants[link.name]
    first = {reason or drop or _NOTHING for reason in before}
    if drop == "rate":
        return before if frame.event.receivers and not once else first
    # Either it would be late, or the relay's own count had no tokens for it.
    after = first if link.limited else set()
    if late:
        after.add("passed_over" if frame.aborted else "late")
    return after or before


def _still_waiting(packet: PacketRecord, link: LinkCheck, medium: MediumCheck, revision: int) -> set[str]:
    deadline, size, resolved = packet.event.wants[link.name], packet.event.size, link.resolved
    reasons = set()
    if packet.event.sender:
        if packet.usable is None or packet.usable > deadline:
            return {"uplink"}
        if packet.usable_by > deadline:
            reasons.add("uplink")
    if link.changed_at >= packet.born:  # the relay may have given the reason before the change, or after it
        return reasons | {"outage", "tokens", "passed_over"}
    due = deadline - link.delay(deadline) - packet.margin
    rate = resolved.rate_at(max(0, due - 1)).rate
    last_start = due - medium.airtime(size, rate, 1) if rate else -1
    if not resolved.steady and packet.born > last_start:
        return reasons | {"outage"}
    # Before revision 1 the relay went by its bucket as it had last looked at it, however long ago.
    if (
        resolved.limit
        and link.limited
        and (not revision or resolved.bottleneck or link.emptiest.may_be_short(size, last_start))
    ):
        reasons.add("tokens")
    return reasons | {"passed_over"}
