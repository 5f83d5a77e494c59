"""The packets that the auditor still needs, and when it may forget one.

A packet matters while a request for it is open, or the relay may still send it. The relay stops at its deadline, or as
soon as a report from each receiver has told it that the request ended. But a packet that has been on the air may go in
a combination until its flow has sent 256 others, and it and those before it have closed. So memory follows what is
open, at the receivers or in the relay's belief, and neither the length of the run nor that of the deadlines.
"""

from collections import defaultdict, deque
from collections.abc import Iterator

from common import limits
from common.log import events
from common.radio import phy
from common.scenario.resolved import ResolvedScenario
from common.times import MS, SECOND
from rsnc.analysis.checks.medium import MediumCheck
from rsnc.analysis.records import Conditions, FrameRecord, Outcome, PacketRecord, Violation

_FEWEST = 256  # packets, below which nothing is forgotten
# A node that was only frozen may still end a request that the relay has written off.
_LAST_WORD = 60 * SECOND
# A report that is shorter than this has left nothing out: before revision 1, each flow had a fixed share of it.
_WHOLE_REPORT = 15_000


class Retention:
    def __init__(self, scenario: ResolvedScenario, medium: MediumCheck, conditions: Conditions) -> None:
        self.packets: dict[str, PacketRecord] = {}
        self.full_at = _FEWEST
        self._flows = len(scenario.flows) + 1
        # Under `realtime` the nodes' clocks, and so the order of their lines, agree only roughly.
        self._slack = 100 * MS if conditions.realtime else 0
        self._links = medium.by_name
        self._reusable: defaultdict[str | None, deque[PacketRecord]] = defaultdict(deque)  # in order of first sending
        self._room = dict.fromkeys(scenario.links, 0)

    def known(self, name: str) -> PacketRecord:
        if name not in self.packets:
            raise Violation(f"{name} is not a packet of this run, or its requests have all ended")
        return self.packets[name]

    def started(self, name: str, revision: int) -> None:
        self._room[name] = phy.MAC_BYTES + (_WHOLE_REPORT if revision else _WHOLE_REPORT // self._flows)

    def reported(self, event: events.ReportReceived) -> None:
        link = self._links[event.receiver]
        if event.sent_ns > link.reported:
            link.reported = event.sent_ns
        if event.size < self._room[link.name] and event.sent_ns > link.reported_whole:
            link.reported_whole = event.sent_ns

    def first_sent(self, packet: PacketRecord, now: int) -> None:
        packet.reusable = True
        kept = self._reusable[packet.event.flow]
        kept.append(packet)
        while kept and (kept[0].expires < now or (len(kept) > limits.COMBINED_PACKETS and self._is_told(kept[0]))):
            kept.popleft().reusable = False

    def sweep(self, now: int, longest_delay: int, unanswered: FrameRecord | None) -> Iterator[Outcome]:
        """Gives the requests that the relay's word has now ended. The link layer may send `unanswered` again."""
        # An XOR that an open request may yet be decoded from needs all of its packets.
        pinned: set[PacketRecord] = set()
        ended = []
        for packet in self.packets.values():
            if packet.lost and all(miss.t_ns + _LAST_WORD < now for miss in packet.lost.values()):
                yield from settle_lost(packet)
            if not packet.open:
                ended.append(packet)
                continue
            for frame in packet.frames.values():
                if not frame.combination:
                    pinned.update(frame.packets)
        pinned.update(unanswered.packets if unanswered else ())
        quiet = now - longest_delay - self._slack
        for packet in ended:
            if packet.busy_until < quiet and packet not in pinned and self._is_closed(packet, now):
                del self.packets[packet.event.packet]
                packet.frames.clear()
                packet.forgotten = True
        self.full_at = _FEWEST + len(self.packets) * 3 // 2

    def _is_closed(self, packet: PacketRecord, now: int) -> bool:
        if packet.open_at_relay:
            return False
        if packet.expires + self._slack < now:
            return True
        if packet.overheard and packet.usable is None:  # its sender may try on, though every request has ended
            return False
        return not packet.reusable and (packet.given_up == packet.wanted or self._is_told(packet))

    def _is_told(self, packet: PacketRecord) -> bool:
        """Whether reports have told the relay that all its requests have ended."""
        ended, links = packet.settled + self._slack, self._links
        receivers = (links[name] for name in packet.event.wants if name in links)
        return not packet.open and all(link.reported_whole > ended for link in receivers)


def settle_lost(packet: PacketRecord) -> Iterator[Outcome]:
    for name, miss in packet.lost.items():
        if packet.open.pop(name, None) is not None:
            yield Outcome(packet, name, miss)
