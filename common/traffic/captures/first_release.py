"""A capture as release 1.0.0 read it, mistakes and all. That release's run folders are audited against this."""

import io
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from typing import Any

from common import limits
from common.errors import InputError
from common.protocol.messages import Arrival, Schedule
from common.remarks import Remark
from common.times import SECOND
from common.traffic.captures.datagrams import CaptureReader
from common.traffic.captures.records import MOST_RECORD_BYTES
from common.traffic.endpoint import Endpoint, Survey


class FirstReleaseCapture(Endpoint):
    def __init__(self, path: Path, port: int | None) -> None:
        self._path = path
        self._port = port

    def was_accepted(self) -> bool:
        try:
            return self.measure()[0] > 0
        except Exception:  # dpkt raises all kinds, and each of them ended that release's run
            return False

    def read(self) -> Iterator[Arrival]:
        import dpkt

        first, time = None, 0
        with _BoundedFile(io.FileIO(self._path)) as file:
            try:
                reader = dpkt.pcap.UniversalReader(file)
                for stamp, frame in reader:
                    udp = getattr(_ip_layer(reader.datalink(), frame), "data", None)
                    if not isinstance(udp, dpkt.udp.UDP) or self._port not in (None, udp.dport):
                        continue
                    size = udp.ulen - 8
                    if size > min(len(udp.data), limits.PACKET_BYTES):
                        raise InputError(f"{self._path}: release 1.0.0 did not accept it")
                    first = stamp if first is None else first
                    digits = -3 if isinstance(stamp, float) else 0
                    time = max(time, int(round((stamp - first) * SECOND, digits)))
                    yield Arrival(time, bytes(udp.data[:size]))
            except dpkt.NeedData:
                return

    def measure(self) -> tuple[int, int]:
        """How many datagrams there are, and the largest one's size."""
        count, largest = 0, 1
        for arrival in self.read():
            count, largest = count + 1, max(largest, len(arrival.payload))
        return count, largest

    def survey(self, schedule: Schedule) -> Survey:
        count, largest = self.measure()
        if (changed := self._first_change(schedule)) is None:
            return Survey(count, largest)
        text = (
            f"{self._path.name}: this run is from release 1.0.0, and its figures are of the capture as that release "
            f"read it. Today it is read differently, from the flow's packet {changed:,} on, so play the scenario again"
        )
        return Survey(count, largest, (Remark(text, is_warning=True),))

    def _first_change(self, schedule: Schedule) -> int | None:
        today = _Today(CaptureReader(self._path, self._port))
        pairs = enumerate(zip_longest(self.scheduled(schedule), today.scheduled(schedule)))
        return next((number for number, (then, now) in pairs if then != now), None)


class _Today(Endpoint):
    def __init__(self, reader: CaptureReader) -> None:
        self._reader = reader

    def read(self) -> Iterator[Arrival]:
        return self._reader.arrivals()


class _BoundedFile(io.BufferedReader):
    """dpkt asks for as many bytes as a corrupt length says. It gets their start, which is all that it looks at."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size is None or size <= MOST_RECORD_BYTES:
            return super().read(size)
        data = super().read(MOST_RECORD_BYTES)
        self.seek(size - MOST_RECORD_BYTES, io.SEEK_CUR)
        return data


def _ip_layer(link_type: int, frame: bytes) -> Any:
    import dpkt

    framed = {1: dpkt.ethernet.Ethernet, 113: dpkt.sll.SLL, 276: dpkt.sll2.SLL2}
    bare_offset = {0: 4, 108: 4, 12: 0, 14: 0, 101: 0, 228: 0, 229: 0}
    try:
        if link_type in framed:
            return framed[link_type](frame).data
        packet = frame[bare_offset[link_type] :]
        return (dpkt.ip6.IP6 if packet[:1] >= b"\x60" else dpkt.ip.IP)(packet)
    except dpkt.UnpackError:
        return None
