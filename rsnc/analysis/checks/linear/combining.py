"""A combination as the relay logs it: its packets, coefficients, key and header, and whom it is for.

It changes no request's state. It is for each link that hears it and pays for it, and has a request in it that it can
meet in time and that the relay has neither given up nor closed. A report closes the requests that ended before it was
written. Where the logs do not show whether one had, or whether the relay's count had the tokens, either is allowed.
"""

from itertools import pairwise

from common import limits
from common.coding.coefficients import REPAIR_KEYS, coefficients_of
from common.radio import phy
from common.scenario.resolved import ResolvedScenario
from rsnc.analysis.checks.links import LinkCheck
from rsnc.analysis.checks.medium import MediumCheck
from rsnc.analysis.records import TO_ANOTHER, Conditions, FrameRecord, PacketRecord, Violation


class CombiningCheck:
    def __init__(self, scenario: ResolvedScenario, medium: MediumCheck, conditions: Conditions) -> None:
        self._batch = scenario.packets
        self._medium = medium
        self._realtime = conditions.realtime
        self._key = 0

    def check_header(self, frame: FrameRecord) -> int:
        """Gives the bytes that it should have."""
        tx, packets = frame.event, frame.packets
        coefficients, keyed = tx.coefficients or [], tx.repair_key is not None
        if keyed:
            self._key = (self._key + 1) % REPAIR_KEYS
        if len(packets) > limits.COMBINED_PACKETS or any(a.line > b.line for a, b in pairwise(packets)):
            raise Violation(f"a combination has at most {limits.COMBINED_PACKETS} packets, in order of arrival")
        if len(coefficients) != len(packets) or not 1 <= min(coefficients) <= max(coefficients) <= 255:
            raise Violation("a combination has a coefficient from 1 to 255 for each packet")
        frame.coefficients = bytes(coefficients)
        if keyed and tx.repair_key != self._key:
            raise Violation(f"the next repair key is {self._key}, not {tx.repair_key}")
        if keyed and frame.coefficients != coefficients_of(self._key, len(packets)):
            raise Violation(f"these are not the coefficients of repair key {self._key}")
        if tx.repairs or tx.gain or tx.steps or tx.proactive or not tx.loss >= 0:
            raise Violation("a combination has no repairs, gain or steps, and is not proactive")
        flow = packets[0].event.flow
        run = all(packet.event.flow == flow for packet in packets)
        run = run and self._seq(packets[-1]) - self._seq(packets[0]) == len(packets) - 1
        return phy.combination_header_bytes(len(packets), run=run, keyed=keyed)

    def _seq(self, packet: PacketRecord) -> int:
        name = packet.event.packet
        if packet.event.flow is None:
            return self._batch[name].seq
        try:
            return int(name.rpartition(".")[2])
        except ValueError:
            raise Violation(f"{name} is not a packet of its flow") from None

    def offered(self, frame: FrameRecord) -> None:
        """Call once its drops are known."""
        tx = frame.event
        named = self._medium.bits(tx.receivers)
        if named.bit_count() != len(tx.receivers):
            raise Violation("it names a receiver twice")
        for link in self._medium.links:
            drop = frame.dropped.get(link.name)
            deaf = drop in ("rate", "node_lost", TO_ANOTHER) or (drop == "tokens" and link.least_spent)
            if named & link.bit:
                if deaf or not self._is_for(frame, link, surely=False):
                    raise Violation(f"it names {link.name}, and can meet no open request there")
            elif not (deaf or link.bit & frame.maybe_short or link.once_lost) and self._is_for(
                frame, link, surely=True
            ):
                raise Violation(f"it serves {link.name}'s open request, and does not name {link.name}")

    def _is_for(self, frame: FrameRecord, link: LinkCheck, *, surely: bool) -> bool:
        name, bit, arrival = link.name, link.bit, frame.end + link.delay(frame.start)
        for packet in reversed(frame.packets):
            if packet.event.wants.get(name, -1) < arrival or (
                (packet.given_up | packet.acked) & bit and not link.once_lost
            ):
                continue
            if self._realtime or link.once_lost:  # the receiver's lines need not be in step with the relay's
                others = (*packet.frames.values(), *packet.overheard)
                if not surely or not any(other.reached & bit for other in others if other is not frame):
                    return True
            elif name in packet.open or _is_untold(packet, link, surely=surely):
                return True
        return False


def _is_untold(packet: PacketRecord, link: LinkCheck, *, surely: bool) -> bool:
    """Whether the relay has yet to hear that this request has ended."""
    if surely:
        return packet.ended.get(link.name, 0) > link.reported
    return packet.ended.get(link.name, packet.settled) >= link.reported_whole
