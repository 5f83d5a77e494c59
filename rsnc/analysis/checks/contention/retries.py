"""The relay's link layer: whom a frame is addressed to, and that it is sent again, unchanged, until that one has it."""

from operator import attrgetter

from common.log import events
from common.radio import dcf
from common.scenario.resolved import ResolvedScenario
from rsnc.analysis.checks.links import LinkCheck
from rsnc.analysis.checks.medium import MediumCheck
from rsnc.analysis.records import FrameRecord, PacketRecord, Violation

_CONTENTS = attrgetter("packets", "size", "header_bytes", "coefficients", "repair_key", "proactive", "to", "addressee")
_DECISION = attrgetter("gain", "loss", "repairs", "cut_short", "windowed", "why", "steps", "tokens")


class RetryCheck:
    def __init__(self, scenario: ResolvedScenario, medium: MediumCheck) -> None:
        self.unanswered: FrameRecord | None = None  # the last frame, while it awaits an ACK or has had none
        self._scenario = scenario
        self._medium = medium
        self._all_addressed = scenario.builtin_scheduler and not scenario.sends_once

    def first_attempt(self, frame: FrameRecord) -> None:
        tx, last = frame.event, self.unanswered
        self.unanswered = frame if tx.addressee is not None else None
        multicast = len(tx.packets) == 1 < len(tx.receivers)
        if tx.addressee is None:
            if tx.receivers and self._all_addressed and not multicast:
                raise Violation("it is addressed to none of its receivers")
        elif multicast:
            raise Violation("one packet for several receivers is addressed to none of them")
        elif not self._wanted(frame, link := self._medium.link(tx.addressee)) or not (
            link.name in tx.receivers or (tx.proactive and not tx.receivers)
        ):
            raise Violation(f"it is addressed to {link.name}, and is not for {link.name}")
        if last and self._was_worth_a_retry(last, tx.t_ns):
            raise Violation(f"frame {last.event.frame} had no ACK and had retries left, and is not sent again")

    def later_attempt(self, frame: FrameRecord) -> FrameRecord:
        """Gives the one before."""
        tx, last = frame.event, self.unanswered
        if not last or tx.attempt != last.event.attempt + 1:
            raise Violation(f"this is logged as attempt {tx.attempt}, and no attempt before it went without an ACK")
        self.unanswered, frame.first, frame.coefficients = frame, last.first or last, last.coefficients
        frame.maybe_short = last.maybe_short
        if (
            _CONTENTS(tx) != _CONTENTS(last.event)
            or any(_DECISION(tx))
            or not {*tx.receivers} <= {*last.event.receivers}
        ):
            raise Violation(f"a retry has the contents of frame {last.event.frame}, and no decision of its own")
        link = self._medium.link(tx.addressee)
        if len({*tx.receivers}) < len(tx.receivers) or not (link.name in tx.receivers or tx.proactive):
            raise Violation(f"a retry names {link.name}, and no receiver twice")
        if tx.rate_bps != min(last.event.rate_bps, link.rate(tx.t_ns)):
            raise Violation(f"a retry keeps its rate, unless {link.name}'s link has slowed")
        wanted = self._wanted(frame, link)
        if tx.attempt > 1 + max(map(self._retries, wanted), default=0):
            raise Violation(f"frame {last.event.frame} had used up its retries")
        arrival = frame.end + link.delay(tx.t_ns)
        if any(p.expires < tx.t_ns for p in frame.packets) or all(p.event.wants[link.name] < arrival for p in wanted):
            raise Violation("it is too late for a retry")
        return last

    @staticmethod
    def _wanted(frame: FrameRecord, link: LinkCheck) -> list[PacketRecord]:
        return [packet for packet in frame.packets if packet.wanted & link.bit]

    def _retries(self, packet: PacketRecord) -> int:
        return self._scenario.flow_named[packet.event.flow].spec.retries if packet.event.flow else dcf.RETRIES

    def _was_worth_a_retry(self, last: FrameRecord, now: int) -> bool:
        """Where the logs leave no doubt."""
        link = self._medium.link(last.event.addressee)
        if link.once_lost or not link.resolved.steady or any(packet.expires < now for packet in last.packets):
            return False
        arrival = now + last.event.airtime_ns + link.delay(now)
        return any(
            meant & link.bit & ~(packet.reached | packet.given_up | packet.unsure)
            and arrival <= packet.event.wants[link.name]
            and last.event.attempt <= self._retries(packet)
            for packet, meant in zip(last.packets, last.meant, strict=True)
        )

    def ack(self, event: events.Ack) -> None:
        if event.frame is None or not (frame := self.unanswered):
            return
        self.unanswered, bit = None, self._medium.link(event.receiver).bit
        if len(frame.packets) == 1 and not frame.combination:
            met = frame.packets
        else:
            met = [packet for packet, meant in zip(frame.packets, frame.meant, strict=True) if meant & bit]
            met = [] if self._scenario.reports else met
        for packet in met:
            packet.acked |= bit & ~packet.given_up
            packet.sent |= bit & ~packet.given_up

    def had_no_ack(self, event: events.Retry) -> bool:
        last = self.unanswered
        return bool(last and last.event.addressee == event.receiver and event.t_ns >= last.end + dcf.ACK_TIMEOUT)
