"""The medium and each frame's fate on each link, worked out from the scenario and not from the relay's own code."""

from functools import reduce
from operator import or_

from common.errors import InputError
from common.log import events
from common.radio import phy
from common.scenario.links.changes import changed_link, read_settings
from common.scenario.resolved import ResolvedScenario
from common.scenario.units import show_rate, show_time
from rsnc.analysis.checks.buckets import BYTE
from rsnc.analysis.checks.links import LinkCheck
from rsnc.analysis.records import TO_ANOTHER, FrameRecord, PacketRecord, Violation


def drop_reasons(scenario: ResolvedScenario) -> tuple[str, ...]:
    return ("rate", "tokens", "loss", "collision") if scenario.contended else ("rate", "tokens", "loss")


class MediumCheck:
    def __init__(self, scenario: ResolvedScenario) -> None:
        self.links = [LinkCheck(index, link) for index, link in enumerate(scenario.links.values())]
        self.by_name = {link.name: link for link in self.links}
        self.airtime = phy.AIRTIME[scenario.spec.phy]
        self.ofdm = scenario.spec.phy == "802.11a"
        self.contended = scenario.contended
        self.sends_once = scenario.sends_once
        self.free = 0
        self._drops = drop_reasons(scenario)
        self._bits = {link.name: link.bit for link in self.links}
        self._names: list[str] = []  # the last that `bits` was given, and what it gave
        self._named = 0
        self.longest = max(link.longest for link in self.links)  # from a frame's end to its arrival

    def change(self, event: events.LinkChange) -> None:
        link = self.link(event.receiver)
        try:
            link.change(changed_link(link.resolved, event.t_ns, read_settings(event.settings)), event.t_ns)
        except InputError as error:
            raise Violation(f"this change cannot be made: {error}") from None
        self.longest = max(self.longest, link.longest)

    def link(self, name: str | None) -> LinkCheck:
        if name not in self.by_name:
            raise Violation(f"the scenario has no receiver {name!r}")
        return self.by_name[name]

    def bits(self, names: list[str]) -> int:
        if names == self._names:  # a flow's packets, and most of its frames, are for the same receivers
            return self._named
        try:
            self._named = sum(map(self._bits.__getitem__, set(names)))
        except KeyError as error:
            raise Violation(f"the scenario has no receiver {error.args[0]!r}") from None
        self._names = names
        return self._named

    def first_of(self, bits: int) -> LinkCheck:
        return self.links[(bits & -bits).bit_length() - 1]

    def occupy(self, event: events.Tx | events.UplinkTx) -> None:
        if self.contended:  # `AccessCheck` has it
            return
        free, self.free = self.free, event.t_ns + event.airtime_ns
        if event.attempt != 1 or event.backoff is not None or event.collided or getattr(event, "addressee", None):
            raise Violation("only under dcf is there a backoff, a collision, an ACK or a retry by the link layer")
        if event.t_ns < free:
            raise Violation(f"frames overlap: this one starts at {show_time(event.t_ns)}, before {show_time(free)}")
        if self.ofdm and event.rate_bps not in phy.OFDM_RATES:
            raise Violation(f"{show_rate(event.rate_bps)} is not a rate of 802.11a")

    def check_airtime(self, event: events.Tx | events.UplinkTx, size: int, header: int) -> None:
        needed = phy.frame_airtime(size, header, event.rate_bps, ofdm=self.ofdm)
        if event.airtime_ns != needed:
            raise Violation(f"the airtime is {event.airtime_ns} ns, where its length and rate give {needed} ns")

    def send(self, frame: FrameRecord, header: int) -> None:
        event, size = frame.event, 0
        for packet in frame.packets:
            if packet.event.size > size:
                size = packet.event.size
        self.occupy(event)
        self.check_airtime(event, size, header)
        if event.size != size:
            raise Violation("the frame's size is not its longest packet's")
        if event.header_bytes != header:
            raise Violation(f"the header of such a frame has {header} B")

    def abort(self, frame: FrameRecord) -> None:
        """Call with `end` set to when."""
        tx, now = frame.event, frame.end
        links = [self.link(name).resolved for name in tx.receivers]
        before, rate = (min((link.rate_at(t).rate for link in links), default=0) for t in (tx.t_ns, now))
        sooner = rate and now + phy.frame_airtime(tx.size, tx.header_bytes, rate, ofdm=self.ofdm) < self.free
        if before != tx.rate_bps or not sooner:
            raise Violation(f"frame {tx.frame} would end no sooner for starting again")
        self.free, frame.reached, frame.aborted = now, 0, True
        for packet in frame.packets:
            packet.reached = reduce(or_, (carrier.reached for carrier in (*packet.frames.values(), *packet.overheard)))

    def refund(self, frame: FrameRecord) -> None:
        for link in self.links:
            if link.least_spent:
                if link.bit & frame.paid:
                    link.least_spent.refund(frame.event.size)
                continue
            if link.bit & frame.paid:
                link.fullest.refund(frame.event.size, frame.end)
            if link.limited and link.name in frame.event.receivers:
                link.counted.refund(frame.event.size, frame.end)

    def drop(self, frame: FrameRecord | None, event: events.Drop) -> None:
        if not frame or event.frame != frame.event.frame or event.t_ns != frame.event.t_ns:
            raise Violation(f"this drop does not follow frame {event.frame}")
        if event.reason not in self._drops:
            raise Violation(f"{event.reason!r} is not a reason for a drop")
        if event.receiver in frame.dropped:
            raise Violation(f"frame {event.frame} is dropped twice on {event.receiver}'s link")
        frame.dropped[self.link(event.receiver).name] = event.reason

    def offer(self, frame: FrameRecord) -> None:
        """Call once the frame's drops are known."""
        now, rate, dropped = frame.event.t_ns, frame.event.rate_bps, frame.dropped
        reached, to = 0, frame.event.to and self.link(frame.event.to)
        to_all = not (to or frame.event.collided)
        for link in self.links:
            if (
                to_all
                and rate <= link.read_rate
                and now < link.read_until
                and link.present
                and not link.limited
                and link.name not in dropped
            ):
                # The usual case, in which nothing below can apply.
                reached += link.bit
                link.offered += 1
                continue
            if not link.present:
                dropped[link.name] = "node_lost"
                continue
            if to and link is not to:
                if dropped.setdefault(link.name, TO_ANOTHER) != TO_ANOTHER or link.name in frame.event.receivers:
                    raise Violation(f"it is to {to.name} alone, and so is neither for {link.name} nor dropped there")
                continue
            reason = dropped.get(link.name)
            if (rate > link.rate(now)) != (reason == "rate"):
                fault = "has a rate drop" if reason == "rate" else "has no rate drop"
                raise Violation(f"{link.name} hears {show_rate(link.rate(now))} and {fault} at {show_rate(rate)}")
            if link.limited and reason != "rate":
                charge = _charge if not link.least_spent else _charge_spare if frame.spare else _charge_trace
                (_charge_again if frame.first else charge)(frame, link, reason == "tokens")
            if reason in (None, "loss") if frame.event.collided else reason == "collision":
                raise Violation(f"a frame has a collision drop at {link.name} if it collided, and only then")
            if reason is None:
                reached |= link.bit
                link.offered += 1
            elif reason == "loss" and link.lossy:
                link.offered += 1
                link.losses += 1
            elif reason == "loss" or (reason == "tokens" and not link.limited):
                raise Violation(f"{link.name} has a {reason} drop, which its link cannot have")
        for name, count in frame.event.tokens.items() if frame.event.tokens else ():
            link = self.link(name)
            least = 0 if link.least_spent else link.emptiest.held(now) // BYTE
            most = (link.least_spent or link.counted).held(now) // BYTE
            if not (link.limited and least <= count <= most):
                raise Violation(f"the relay cannot have counted {count} B in {name}'s bucket")
        frame.reached = reached
        for packet in frame.packets:
            packet.reached |= reached


def _charge(frame: FrameRecord, link: LinkCheck, refused: bool) -> None:
    now, size = frame.event.t_ns, frame.event.size
    wanted = [packet for packet in frame.packets if packet.wanted & link.bit]
    short = wanted and link.emptiest.pay(size, now) < size * BYTE
    if short:
        frame.maybe_short |= link.bit
    if link.name in frame.event.receivers:
        link.counted.pay(size, now)
    if refused:
        if not short:
            raise Violation(f"{link.name} has a tokens drop, though its bucket could pay or did not have to")
        return
    if link.name in frame.event.receivers or any(_is_owed(packet, link, now) for packet in wanted):
        frame.paid |= link.bit
        link.fullest.check_pays(size, now)


def _charge_again(frame: FrameRecord, link: LinkCheck, refused: bool) -> None:
    """The link layer's retry pays nothing, and passes if its first attempt was paid for or did not have to be."""
    assert frame.first
    before = frame.first.dropped.get(link.name)
    if refused != (before == "tokens") and before not in ("rate", "node_lost"):
        raise Violation(f"a retry has a tokens drop at {link.name} if its first attempt had, and only then")


def _is_owed(packet: PacketRecord, link: LinkCheck, now: int) -> bool:
    # The channel keeps no account of a link's drops until it has a bucket.
    return packet.open.get(link.name, 0) > now and not packet.reached & link.bit and packet.born >= link.limited_from


def _charge_trace(frame: FrameRecord, link: LinkCheck, refused: bool) -> None:
    assert link.least_spent and link.most_spent
    now, size = frame.event.t_ns, frame.event.size
    wanted = [
        (packet, bits) for packet, bits in zip(frame.packets, frame.waiting, strict=True) if packet.wanted & link.bit
    ]
    # The soonest and the latest that their waits began.
    soonest = min((packet.requeued.get(link.name, packet.usable or 0) for packet, _ in wanted), default=now)
    latest = max((packet.requeued.get(link.name, packet.usable_by) + 1 for packet, _ in wanted), default=now)
    waiting = any(bits & link.bit and _surely_waits(packet, link, now) for packet, bits in wanted)
    if refused:
        if not wanted or (waiting and latest <= now and link.most_spent.free(latest, now) >= size * BYTE):
            raise Violation(f"{link.name} has a tokens drop, though its bucket could pay or did not have to")
        return
    if wanted:
        owed = link.most_spent.spend(size * BYTE, min(latest, now), now)
        link.most_spent.spend_latest(owed, now)  # it was paid all the same, with bytes that this count had left earlier
    if waiting or link.name in frame.event.receivers:
        frame.paid |= link.bit
        link.least_spent.check_pays(size, soonest, now)


def _charge_spare(frame: FrameRecord, link: LinkCheck, refused: bool) -> None:
    """Behind a trace. The log does not show which bytes a spare frame could reach, so only their total is held."""
    assert link.least_spent and link.most_spent
    now, size = frame.start, frame.event.size
    wanted = [packet for packet in frame.packets if packet.wanted & link.bit]
    if refused:
        if not wanted:
            raise Violation(f"{link.name} has a tokens drop, though its bucket could pay or did not have to")
        return
    if wanted:
        link.most_spent.spend_latest(size * BYTE, now)
    if link.name in frame.event.receivers or any(_surely_waits(packet, link, now) for packet in wanted):
        frame.paid |= link.bit
        link.least_spent.check_pays_spare(size, now)


def _surely_waits(packet: PacketRecord, link: LinkCheck, now: int) -> bool:
    """Once a frame has brought it, a report may close it at any time."""
    doubtful = (packet.reached | packet.unsure) & link.bit or link.once_lost
    return not doubtful and packet.usable_by <= now < packet.open.get(link.name, 0)
