"""`hears`: who may overhear a sender's packet, and how often.

An overheard attempt becomes a `FrameRecord` numbered 0, so that what follows from it is checked as for any frame.
"""

from collections import Counter

from common.log import events
from common.scenario.resolved import ResolvedScenario
from rsnc.analysis.checks.links import is_implausible
from rsnc.analysis.checks.medium import MediumCheck
from rsnc.analysis.records import FrameRecord, PacketRecord, Violation, as_overheard


class OverhearingCheck:
    def __init__(self, scenario: ResolvedScenario, medium: MediumCheck) -> None:
        self._chances = scenario.overhearers
        self._medium = medium
        self._offered: Counter[tuple[str, str]] = Counter()  # by sender and listener
        self._heard: Counter[tuple[str, str]] = Counter()

    def turn(self, event: events.UplinkTx, packet: PacketRecord | None, line: int) -> FrameRecord | None:
        sender, names = event.receiver, event.overheard_by or []
        if not (names or sender in self._chances):
            return None
        audible = packet and packet.wanted and not (event.collided or event.aborted)
        listeners = [name for name in self._chances.get(sender, ()) if audible and self._medium.link(name).present]
        if names != [name for name in listeners if name in names]:
            raise Violation(f"not all of {', '.join(names)} can have overheard this")
        for name in listeners:
            self._offered[sender, name] += 1
            self._heard[sender, name] += name in names
        if not (packet and names):
            return None
        frame = FrameRecord(as_overheard(event, packet.event.packet), line, [packet])
        frame.reached, frame.first_expiry = self._medium.bits(names), packet.expires
        packet.overheard.append(frame)
        packet.reached |= frame.reached
        packet.busy_until = max(packet.busy_until, frame.end)
        for name in names:
            self._medium.link(name).overheard.append(frame)
        return frame

    def finish(self) -> None:
        for (sender, name), offered in self._offered.items():
            heard, chance = self._heard[sender, name], self._chances[sender][name]
            if is_implausible(heard, offered, chance):
                raise Violation(f"{name} overheard {heard:,} of {sender}'s {offered:,}, and its chance is {chance:.4g}")
