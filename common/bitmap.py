"""Sets of small numbers as the bits of an integer: of packets in a report, of links, or of a graph's vertices."""

from collections.abc import Iterable, Iterator

from msgspec import Struct


def members(bits: int) -> Iterable[int]:
    """The positions of the set bits, lowest first."""
    low = bits & -bits
    if bits & (bits + low):
        return _one_by_one(bits)
    return range(bits.bit_length() - bits.bit_count(), bits.bit_length())  # they are in a row


def _one_by_one(bits: int) -> Iterator[int]:
    while bits:
        low = bits & -bits
        yield low.bit_length() - 1
        bits ^= low


def ones(count: int) -> int:
    """The set of 0 to `count` - 1."""
    return (1 << count) - 1


def _trailing_ones(bits: int) -> int:
    return (~bits & (bits + 1)).bit_length() - 1


def to_bytes(bits: int) -> bytes:
    return bits.to_bytes((bits.bit_length() + 7) // 8, "little")


def from_bytes(data: bytes) -> int:
    return int.from_bytes(data, "little")


class Bitmap(Struct, gc=False):
    """`base + k` for each set bit k."""

    base: int = 0
    bits: int = 0

    def __contains__(self, number: int) -> bool:
        return number >= self.base and bool(self.bits >> (number - self.base) & 1)

    def counted_from(self, first: int) -> int:
        """Its bits if bit 0 stood for `first`."""
        return self.bits << (self.base - first) if self.base >= first else self.bits >> (first - self.base)


class SeqSet:
    """A set that only grows: every number below `floor`, and `floor + k` for each set bit k."""

    __slots__ = ("bits", "floor")

    def __init__(self, floor: int = 0, bits: int = 0) -> None:
        run = _trailing_ones(bits)
        self.floor = floor + run
        self.bits = bits >> run

    def __contains__(self, number: int) -> bool:
        return number < self.floor or bool(self.bits >> (number - self.floor) & 1)

    def add(self, number: int) -> bool:
        """False if it was there already."""
        offset = number - self.floor
        if not offset and not self.bits:
            self.floor += 1
            return True
        if offset < 0 or (self.bits >> offset) & 1:
            return False
        bits = self.bits | (1 << offset)
        run = _trailing_ones(bits)
        self.floor += run
        self.bits = bits >> run
        return True

    def merge(self, floor: int, bits: int) -> Bitmap:
        """Take in another such set, and give the numbers that are new."""
        before, known = self.floor, self.bits
        shift = floor - before
        theirs = (bits << shift) | ones(shift) if shift >= 0 else bits >> -shift
        run = _trailing_ones(known | theirs)
        self.floor, self.bits = before + run, (known | theirs) >> run
        return Bitmap(before, theirs & ~known)
