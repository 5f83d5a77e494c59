"""Joins IP fragments.

Fragments belong together if they have the same hosts and id. They may come in any order, twice, or overlapping. But
IPv4 has only 65,536 ids, so a busy sender soon uses one again, and the remains of a datagram that lost a fragment must
not end up in a later one. So what waits is given up when it is old, or when a new fragment contradicts it.
"""

from collections import OrderedDict
from collections.abc import Callable

from common.times import SECOND
from common.traffic.captures.ip import UDP, IpPayload
from common.traffic.captures.records import Skip, Skipped

_PATIENCE = 30 * SECOND  # as Linux has for IPv4
_PATIENCE_PACKETS = 30_000  # well short of a whole round of ids
_MOST_BYTES = 65_535
_ROOM_BYTES = 64_000_000  # for all that waits
_OVERHEAD_BYTES = 1000
_REMEMBERED = 4096  # fragments of finished datagrams

_Key = tuple[bytes, int, int]


class Assembly:
    """One datagram's fragments. Its bytes are one number, low byte first, so that any overlap is compared at once."""

    def __init__(self, first: IpPayload, number: int, time: int) -> None:
        self.number = number  # of its first packet
        self.packets = 0
        self.repeats = 0  # of those packets, copies of a finished datagram's
        self.snapped = False
        self.marks: set[int] = set()  # a hash of each fragment
        self._hosts, self._ident, self._protocol = first.hosts, first.ident, first.protocol
        self._time = time
        self._bytes = 0
        self._known = 0  # 0xFF for each byte that has come
        self._length: int | None = None

    @property
    def cost(self) -> int:
        return _OVERHEAD_BYTES + self._known.bit_length() // 4 + 100 * len(self.marks)

    @property
    def port(self) -> int | None:
        """None while the UDP header has not come."""
        if self._protocol != UDP or not self._known & 0xFF:
            return None
        return int.from_bytes((self._bytes & _ones(4)).to_bytes(4, "little")[2:])

    def is_stale(self, number: int, time: int) -> bool:
        return abs(time - self._time) > _PATIENCE or number - self.number > _PATIENCE_PACKETS

    def add(self, piece: IpPayload) -> bool:
        """False, with nothing changed, if it cannot be of this datagram."""
        end = piece.offset + piece.length
        value = int.from_bytes(piece.data, "little") << 8 * piece.offset
        place = _ones(piece.length) << 8 * piece.offset
        known, length = self._known | place, self._length if piece.more else end
        overlap_differs = (value ^ self._bytes) & place & self._known
        if overlap_differs or self._length not in (None, length):
            return False
        if length is not None and known.bit_length() > 8 * length:
            return False
        self._bytes, self._known, self._length = self._bytes | value, known, length
        self._protocol = self._protocol if piece.offset else piece.protocol
        self.packets += 1
        self.snapped |= len(piece.data) < piece.length
        return True

    def whole(self) -> IpPayload | None:
        if self._length is None or self._known != _ones(self._length):
            return None
        data = self._bytes.to_bytes(self._length, "little")
        return IpPayload(self._hosts, self._ident, self._protocol, data, self._length)


class Reassembler:
    def __init__(self, give_up: Callable[[Assembly], None]) -> None:
        self._give_up = give_up
        self._waiting: OrderedDict[_Key, Assembly] = OrderedDict()
        self._finished: OrderedDict[int, None] = OrderedDict()
        self._cost = 0

    def add(self, piece: IpPayload, number: int, time: int) -> tuple[IpPayload, Assembly] | None:
        """The datagram that this fragment completes, if it does."""
        if piece.offset + piece.length > _MOST_BYTES:
            raise Skipped(Skip.MALFORMED)
        key = piece.hosts, piece.ident, piece.protocol if len(piece.hosts) == 8 else 0  # only IPv4 goes by protocol
        assembly = self._take(key)
        if not assembly or assembly.is_stale(number, time) or not assembly.add(piece):
            if assembly:
                self._give_up(assembly)
            assembly = Assembly(piece, number, time)
            assembly.add(piece)
        mark = hash((key, piece.offset, piece.data))
        assembly.marks.add(mark)
        assembly.repeats += mark in self._finished
        if whole := assembly.whole():
            self._finished.update(dict.fromkeys(assembly.marks))
            while len(self._finished) > _REMEMBERED:
                self._finished.popitem(last=False)
            return whole, assembly
        self._waiting[key] = assembly
        self._cost += assembly.cost
        self._shrink(_ROOM_BYTES)
        return None

    def finish(self) -> None:
        self._shrink(0)

    def _take(self, key: _Key) -> Assembly | None:
        assembly = self._waiting.pop(key, None)
        self._cost -= assembly.cost if assembly else 0
        return assembly

    def _shrink(self, room: int) -> None:
        while self._cost > room:
            _, assembly = self._waiting.popitem(last=False)
            self._cost -= assembly.cost
            self._give_up(assembly)


def _ones(size: int) -> int:
    return (1 << 8 * size) - 1
