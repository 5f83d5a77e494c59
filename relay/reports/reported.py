"""What one receiver's last report said, with no assumption about the frames since."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from common.bitmap import Bitmap, SeqSet, members, ones
from common.protocol.messages import FlowReport
from relay.queues.requests import Packet

NOTHING = Bitmap()


@dataclass(slots=True)
class Reported:
    """The mappings are by flow."""

    number: int = 0
    ended: dict[int, SeqSet] = field(default_factory=dict)
    held: dict[int, Bitmap] = field(default_factory=dict)
    flows: list[FlowReport] = field(default_factory=list)

    def lacking(self, flows: Mapping[int, Mapping[int, Packet]]) -> list[Packet]:
        """Those of these packets, given by flow and seq, that it did not hold."""
        lacking = []
        for flow_id, packets in flows.items():
            if packets:
                first, last = min(packets), max(packets)
                absent = ones(last + 1 - first) & ~self.held.get(flow_id, NOTHING).counted_from(first)
                lacking += [packet for offset in members(absent) if (packet := packets.get(first + offset))]
        return lacking

    def missing_rank(self, packets: Iterable[Packet]) -> int:
        """Those that it neither held nor had an equation for."""
        held, pivots = self.held, {flow.flow_id: flow.pivots for flow in self.flows if flow.pivots}
        entries = [packet.entry for packet in packets]
        return sum([not (e.seq in held.get(e.flow_id, NOTHING) or e.seq in pivots.get(e.flow_id, ())) for e in entries])
