"""The packets of a pcapng file.

The file is a row of blocks. A section block sets the byte order and starts the interfaces' numbers again. Each
interface has its own link type and its own clock, and each packet names its interface.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from common.times import SECOND
from common.traffic.captures.records import MOST_RECORD_BYTES, CapturedPacket, CutShort, Damaged, ReadBytes, exactly

SECTION_MAGIC = b"\n\r\r\n"

_SECTION, _INTERFACE, _OBSOLETE, _SIMPLE, _ENHANCED = int.from_bytes(SECTION_MAGIC), 1, 2, 3, 6
_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_TIMED = {_ENHANCED: "5I", _OBSOLETE: "H2x4I"}  # the interface, the time's halves, and the kept and the whole length
_END_OF_OPTIONS, _RESOLUTION, _OFFSET = 0, 9, 14
_MOST_INTERFACES = 2**16


class _Interface(NamedTuple):
    number: int
    link_type: int
    snap: int
    ticks_a_second: int
    offset: int


def pcapng_packets(read: ReadBytes) -> Iterator[CapturedPacket]:
    """Of a file whose first four bytes have been read."""
    interfaces: list[_Interface] = []
    earlier = 0  # interfaces of earlier sections
    try:
        for kind, order, body in _blocks(read):
            if kind in _TIMED:
                yield _timed_packet(order + _TIMED[kind], body, interfaces)
            elif kind == _SIMPLE:
                yield _simple_packet(order, body, _named(interfaces, 0))
            elif kind == _INTERFACE:
                if len(interfaces) == _MOST_INTERFACES:
                    raise Damaged(f"a section has over {_MOST_INTERFACES:,} interfaces")
                interfaces.append(_interface(order, body, earlier + len(interfaces)))
            elif kind == _SECTION:
                major, minor = struct.unpack_from(order + "HH", body)
                if major != 1:
                    raise Damaged(f"a section is of the unknown version {major}.{minor}")
                earlier, interfaces = earlier + len(interfaces), []
    except struct.error:
        raise Damaged("a block is too short for what it holds") from None


def _blocks(read: ReadBytes) -> Iterator[tuple[int, str, bytes]]:
    """Each one's kind, byte order and body."""
    head, order = SECTION_MAGIC + read(4), ""
    while head:
        if len(head) < 8:
            raise CutShort
        around = 12
        if head.startswith(SECTION_MAGIC):
            order, around = _ORDERS.get(exactly(read, 4), ""), 16
            if not order:
                raise Damaged("a section has no byte order")
        kind, length = struct.unpack(order + "II", head)
        left = length - around
        if left < 0 or (left > MOST_RECORD_BYTES and kind in (_SECTION, _INTERFACE, _SIMPLE, *_TIMED)):
            raise Damaged(f"a block claims {length:,} B")
        left += -left % 4  # some writers leave the padding out of the length
        while left > MOST_RECORD_BYTES:
            left -= len(exactly(read, MOST_RECORD_BYTES))
        body = read(left)
        if len(body) < left:
            raise Damaged(f"a block claims {length:,} B") if _ends_within(order, kind, body) else CutShort
        if exactly(read, 4) != head[4:]:
            raise Damaged("a block's two lengths differ")
        yield kind, order, body
        head = read(8)


def _ends_within(order: str, kind: int, body: bytes) -> bool:
    """Whether a packet's block that seems to pass the file's end has its true end, its length again, before that."""
    if kind not in _TIMED or len(body) < 20:
        return False
    (kept,) = struct.unpack_from(order + "I", body, 12)
    ends = range(20 + kept + -kept % 4, len(body) - 3, 4)[:256]
    return any(struct.unpack_from(order + "I", body, end)[0] == end + 12 for end in ends)


def _interface(order: str, body: bytes, number: int) -> _Interface:
    link_type, snap = struct.unpack_from(order + "H2xI", body)
    ticks_a_second, offset, at = 10**6, 0, 8
    while at < len(body):
        code, size = struct.unpack_from(order + "HH", body, at)
        value = body[at + 4 : at + 4 + size]
        if code == _END_OF_OPTIONS:
            break
        if code == _RESOLUTION:
            is_binary, power = divmod(struct.unpack("B", value)[0], 128)
            ticks_a_second = (2 if is_binary else 10) ** power
        elif code == _OFFSET:
            offset = struct.unpack(order + "q", value)[0] * SECOND
        at += 4 + size + -size % 4
    return _Interface(number, link_type, snap, ticks_a_second, offset)


def _named(interfaces: list[_Interface], number: int) -> _Interface:
    if number >= len(interfaces):
        raise Damaged(f"a packet is from interface {number:,}, which its section does not describe")
    return interfaces[number]


def _timed_packet(layout: str, body: bytes, interfaces: list[_Interface]) -> CapturedPacket:
    number, high, low, kept, length = struct.unpack_from(layout, body)
    interface, data = _named(interfaces, number), body[20 : 20 + kept]
    if len(data) < kept:
        raise Damaged(f"a packet claims {kept:,} B, which is more than its block holds")
    time = interface.offset + (high << 32 | low) * SECOND // interface.ticks_a_second
    return CapturedPacket(time, interface.number, interface.link_type, data, snapped=kept < length)


def _simple_packet(order: str, body: bytes, interface: _Interface) -> CapturedPacket:
    (length,) = struct.unpack_from(order + "I", body)
    data = body[4 : 4 + min(length, interface.snap or length)]
    return CapturedPacket(None, interface.number, interface.link_type, data, snapped=len(data) < length)
