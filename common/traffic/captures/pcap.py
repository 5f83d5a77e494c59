"""The packets of a pcap file."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from common.times import SECOND, US
from common.traffic.captures.records import MOST_RECORD_BYTES, CapturedPacket, CutShort, Damaged, ReadBytes, exactly

_USUAL_SNAP = 2**18  # some writers state a snap length and then pass it
_MOST_BLANKS = 1000


class PcapKind(NamedTuple):
    name: str
    order: str
    tick: int
    spare_bytes: int  # at the end of each packet's header


KINDS = {
    struct.pack(order + "I", magic): PcapKind(name, order, tick, spare_bytes)
    for order in "<>"
    for magic, name, tick, spare_bytes in (
        (0xA1B2C3D4, "pcap", US, 0),
        (0xA1B23C4D, "nanosecond pcap", 1, 0),
        (0xA1B2CD34, "modified pcap", US, 8),
    )
}


def pcap_packets(read: ReadBytes, kind: PcapKind) -> Iterator[CapturedPacket]:
    """Of a file whose first four bytes have been read."""
    snap, link_type = struct.unpack(kind.order + "12xII", exactly(read, 20))
    link_type &= 0xFFFF  # the rest tells of a frame's checksum
    most = min(max(snap, _USUAL_SNAP), MOST_RECORD_BYTES)
    layout = struct.Struct(f"{kind.order}4I{kind.spare_bytes}x")
    blanks = 0
    while header := read(layout.size):
        if len(header) < layout.size:
            raise CutShort
        seconds, ticks, kept, length = layout.unpack(header)
        blanks = 0 if kept or seconds else blanks + 1
        if blanks > _MOST_BLANKS:
            raise Damaged("it goes on with zeros")
        data = read(kept) if kept <= most else b""
        if len(data) < kept:
            raise CutShort if kept <= min(most, length) else Damaged(f"a packet claims {kept:,} B")
        yield CapturedPacket(seconds * SECOND + ticks * kind.tick, 0, link_type, data, snapped=kept < length)
