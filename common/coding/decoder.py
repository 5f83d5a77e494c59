"""Takes packets out of the frames that `encoder.Encoder` makes.

An XOR yields a packet when every other packet in it is held. One that lacks more is kept for a while. A combination,
less the packets that are held, becomes an equation of the linear system. Each packet that comes out of either may free
kept XORs and solve equations, whose packets may do so in turn, all at the same instant. Kept XORs are never equations.

No payload comes out unless its length and checksum are those of its entry. The decoder only reads the caller's store,
and what it keeps of its own is bounded.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from zlib import crc32

from msgspec import Struct

from common.coding.elimination import LinearSystem, PacketKey, Solved
from common.coding.gf256 import combine
from common.coding.xor import xor
from common.protocol.messages import Combination, Entry, Frame

KEPT_FRAMES = 256
_LATE_PACKETS = 256


class Decoded:
    """What came of a packet that was in a frame and was not held."""

    __slots__ = ("entry", "expires", "failure", "flow_id", "frame", "payload", "seq", "sha256")

    def __init__(self, entry: Entry, frame: int, payload: bytes = b"", failure: str = "") -> None:
        self.entry = entry
        self.flow_id, self.seq, self.expires = entry.flow_id, entry.seq, entry.expires  # each receiver reads these
        self.frame = frame  # the one that it was in
        self.payload = payload
        self.failure = failure  # undecodable or corrupt
        self.sha256 = ""  # once someone has needed it


class LastUncoded:
    """The latest uncoded frame, checked. Decoders in one process share this, as they are handed the same frame."""

    __slots__ = ("decoded", "frame", "key")

    def __init__(self) -> None:
        self.frame: Frame | None = None
        self.key: PacketKey = 0, 0
        self.decoded: tuple[Decoded, ...] = ()

    def check(self, frame: Frame) -> None:
        entry = frame.entries[0]
        self.frame, self.key = frame, (entry.flow_id, entry.seq)
        self.decoded = (_checked(entry, frame.number, frame.payload),)


class _Kept(Struct, gc=False):
    frame: Frame
    lacking: set[PacketKey]
    expires: int


class Decoder:
    def __init__(
        self,
        held: Mapping[PacketKey, bytes],
        *,
        keeps_frames: bool,
        needs: Callable[[Entry], bool],
        uncoded: LastUncoded | None = None,
    ) -> None:
        """`needs` says whether a packet of a coded frame is of any use; an XOR is not undone for one that is not."""
        self.system = LinearSystem()
        self._held = held
        self._keeps_frames = keeps_frames
        self._needs = needs
        self._uncoded = uncoded or LastUncoded()
        self._kept: dict[int, _Kept] = {}
        self._late: dict[PacketKey, bytes] = {}

    def decode(self, frame: Frame, now: int) -> Iterable[Decoded]:
        """Store each packet before asking for the next, for it to be of use in decoding others."""
        uncoded = self._uncoded
        if frame is not uncoded.frame:
            if len(frame.entries) != 1 or type(frame) is Combination:
                return self._cascade(frame, now)
            uncoded.check(frame)
        if uncoded.key in self._held:
            return ()
        return self._cascade(frame, now) if self._kept or self.system.unknowns else uncoded.decoded

    def remember(self, late: Decoded) -> None:
        """It came too late to be stored, but combinations that were already on their way may have it."""
        self._late[late.flow_id, late.seq] = late.payload
        if len(self._late) > _LATE_PACKETS:
            del self._late[next(iter(self._late))]

    def _cascade(self, received: Frame, now: int) -> Iterator[Decoded]:
        held, system = self._held, self.system
        steps: list[Frame | Solved] = [received]
        for step in steps:
            if isinstance(step, Solved):
                new = (step.entry.flow_id, step.entry.seq) not in held
                found = [_checked(*step)] if new else []
            elif step is self._uncoded.frame:
                found = list(self._uncoded.decoded)
            elif type(step) is Combination:
                found = self._eliminate(step)
            else:
                found = self._peel(step, now)
            for decoded in found:
                yield decoded
                key = decoded.flow_id, decoded.seq
                if self._kept and key in held:
                    steps += self._freed_by(key)
                if not decoded.failure and key in system.unknowns:
                    steps += system.substitute(key, decoded.payload)

    def _eliminate(self, frame: Combination) -> list[Decoded]:
        held, late = self._held, self._late
        known = [held.get((entry.flow_id, entry.seq)) for entry in frame.entries]
        if late:
            for place, entry in enumerate(frame.entries):
                if known[place] is None:
                    known[place] = late.get((entry.flow_id, entry.seq))
        if None not in known:
            return []
        lacking, of_lacking, rows, of_rows = [], [], [frame.payload], [1]
        for entry, coefficient, payload in zip(frame.entries, frame.coefficients, known, strict=True):
            if payload is None:
                lacking.append(entry)
                of_lacking.append(coefficient)
            else:
                rows.append(payload)
                of_rows.append(coefficient)
        system = self.system if self._keeps_frames else LinearSystem()
        new = [entry for entry in lacking if (entry.flow_id, entry.seq) not in system.unknowns]
        found = [_checked(*solved) for solved in system.add(lacking, of_lacking, combine(of_rows, rows), frame.number)]
        solved = {decoded.entry.name for decoded in found}
        unsolved = (entry for entry in new if entry.name not in solved)  # once is enough to say so
        return found + [Decoded(entry, frame.number, failure="undecodable") for entry in unsolved]

    def _peel(self, frame: Frame, now: int) -> list[Decoded]:
        held = self._held
        lacking = [entry for entry in frame.entries if (entry.flow_id, entry.seq) not in held]
        if len(lacking) == 1:
            entry, payload = lacking[0], frame.payload
            if len(frame.entries) > 1:
                if not (self._needs(entry) or (entry.flow_id, entry.seq) in self.system.unknowns):
                    return []
                known = [held[other.flow_id, other.seq] for other in frame.entries if other is not entry]
                payload = xor([payload, *known])[: entry.size]
            return [_checked(entry, frame.number, payload)]
        if lacking and self._keeps_frames:
            self._keep(frame, lacking, now)
        return [Decoded(entry, frame.number, failure="undecodable") for entry in lacking if self._needs(entry)]

    def _keep(self, frame: Frame, lacking: list[Entry], now: int) -> None:
        keys = {(entry.flow_id, entry.seq) for entry in lacking}
        self._kept[frame.number] = _Kept(frame, keys, expires=max(entry.expires for entry in lacking))
        while self._kept:
            oldest = next(iter(self._kept))
            if len(self._kept) <= KEPT_FRAMES and self._kept[oldest].expires >= now:
                break
            del self._kept[oldest]

    def _freed_by(self, key: PacketKey) -> list[Frame]:
        """The frames that lack only one packet now that `key` is held. They are kept no longer."""
        freed = []
        for kept in self._kept.values():
            if key in kept.lacking:
                kept.lacking.remove(key)
                if len(kept.lacking) == 1:
                    freed.append(kept.frame)
        for frame in freed:
            del self._kept[frame.number]
        return freed


def _checked(entry: Entry, frame: int, payload: bytes) -> Decoded:
    if crc32(payload) == entry.crc and len(payload) == entry.size:
        return Decoded(entry, frame, payload)
    return Decoded(entry, frame, failure="corrupt")
