"""Reception reports: each one says all that is ended and all that is held, so any one is enough."""

from common.bitmap import Bitmap, SeqSet, to_bytes
from common.protocol.messages import FlowReport, Report
from common.times import NEVER

_BITMAP_BYTES = 30_000  # with the flows' own fields, this keeps a report within one datagram


class Reporter:
    def __init__(self, interval: int) -> None:
        self.due = NEVER
        self.heard = -1
        self._interval = interval
        self._allowed = 0
        self._number = 0

    def request(self, now: int) -> None:
        self.due = max(now, self._allowed)

    def write(self, now: int, ended: dict[int, SeqSet], held: dict[int, Bitmap]) -> Report:
        if self._number:
            self._allowed = now + self._interval
        self._number += 1
        self.due = NEVER
        flow_ids = sorted(ended.keys() | held.keys())
        room = _BITMAP_BYTES // max(2, 2 * len(flow_ids))
        flows = []
        for flow_id in flow_ids:
            seqs = ended.get(flow_id) or SeqSet()
            bitmap = held.get(flow_id) or Bitmap()
            flows.append(
                FlowReport(flow_id, seqs.floor, to_bytes(seqs.bits)[:room], bitmap.base, to_bytes(bitmap.bits)[:room])
            )
        return Report(self._number, self.heard, flows)
