"""How each request ends in its receiver's log: once, as a hit that follows from a frame or a miss with its reason."""

from common.log import events
from common.scenario.resolved import ResolvedScenario
from common.scenario.units import show_time
from common.times import MS
from rsnc.analysis.checks.decoding import DecodingCheck
from rsnc.analysis.checks.links import LinkCheck
from rsnc.analysis.checks.medium import MediumCheck
from rsnc.analysis.checks.reasons import possible_reasons, wrong_reason
from rsnc.analysis.records import Conditions, HandOver, Item, Outcome, PacketRecord, Violation

_NOTICE_GAP = MS


class EndingCheck:
    def __init__(
        self,
        scenario: ResolvedScenario,
        medium: MediumCheck,
        conditions: Conditions,
        decoding: DecodingCheck,
        packets: dict[str, PacketRecord],
        found: list[Item],
    ) -> None:
        self.frames_saved = 0
        self.combined = False  # the run has had a combination
        self._packets = packets
        self._found = found
        self._medium = medium
        self._reports = scenario.reports
        self._decoding = decoding
        self._conditions = conditions
        self._realtime = conditions.realtime

    def end_request(self, link: LinkCheck, event: events.Hit | events.Miss) -> PacketRecord:
        try:
            packet = self._packets[event.packet]
            deadline = packet.open.pop(link.name)
        except KeyError:
            problem = f"{link.name} has no open request for {event.packet}: it ended before, or never was"
            raise Violation(problem) from None
        self._found.append(Outcome(packet, link.name, event))
        if self.combined:
            packet.ended[link.name] = event.t_ns
        if event.t_ns > packet.settled:
            packet.settled = event.t_ns
        if event.deadline_ns != deadline:
            raise Violation(f"the deadline of {event.packet} is {deadline} ns, not {event.deadline_ns} ns")
        return packet

    def hit(self, link: LinkCheck, event: events.Hit) -> None:
        packet, time = self.end_request(link, event), event.model_ns
        if event.sha256 != packet.event.sha256:
            raise Violation(f"the hash of {event.packet} is not the source's")
        if event.t_ns > event.deadline_ns or time > event.deadline_ns:
            raise Violation(f"{event.packet} came after its deadline of {show_time(event.deadline_ns)}")
        frame = self._decoding.decoded(link, packet, event.frame, event.via, time)
        self._decoding.check_arrival(link, time)
        if event.packet not in frame.delivered:
            self.frames_saved += bool(frame.delivered)
            frame.delivered.append(event.packet)
        if event.t_ns != time:
            self._check_lag(event.packet, event.t_ns - time)
        if link.forwards and packet.event.flow in link.forwards:
            link.to_forward[event.packet] = packet, event.model_ns

    def forward(self, link: LinkCheck, event: events.Forward) -> HandOver:
        packet, arrived = link.to_forward.pop(event.packet, (None, 0))
        if packet is None or event.t_ns < arrived:
            raise Violation(f"{link.name} had no hit of {event.packet} waiting to go to a program")
        return HandOver(packet, link.name, event.t_ns)

    def _check_lag(self, packet: str, lag: int) -> None:
        if lag < 0 or (lag and not self._realtime):
            raise Violation(f"{packet} is logged at a time at which its frame did not arrive")

    def miss(self, link: LinkCheck, packet: PacketRecord, event: events.Miss) -> None:
        deadline = packet.event.wants[link.name]
        if event.frame is not None and event.t_ns <= deadline:
            raise Violation(f"{event.packet} was decoded in time, and is logged as a miss")
        if event.frame is not None and event.model_ns is not None:
            self._decoding.decoded(link, packet, event.frame, event.via, event.model_ns)
            self._decoding.check_arrival(link, event.model_ns)
            self._check_lag(event.packet, event.t_ns - event.model_ns)
            if self._realtime:
                self._decoding.doubt(link)
            reasons = {"late" if event.model_ns > deadline else "host"}
        elif (event.frame, event.via, event.model_ns) == (None, None, None):
            self._decoding.check_not_due(link, packet, event.t_ns)
            self._check_notice(link, packet, event.t_ns - deadline)
            reasons = possible_reasons(packet, link, self._medium, self._conditions)
        else:
            raise Violation("a packet that was decoded late has both its `frame` and its `model_ns`")
        if event.reason not in reasons:
            raise wrong_reason(event, reasons)
        if event.receiver is not None:
            raise Violation("a receiver's own miss names no receiver")

    def _check_notice(self, link: LinkCheck, packet: PacketRecord, after_deadline: int) -> None:
        finished_with = packet.given_up | (0 if self._reports else packet.sent)
        if after_deadline < 0 and not (finished_with & link.bit or link.once_lost):
            raise Violation(f"the relay had not given {packet.event.packet} up, and its deadline had not come")
        if after_deadline > _NOTICE_GAP and not (self._realtime or link.once_lost):
            raise Violation(f"this miss is logged {show_time(after_deadline)} after its deadline")
