"""Takes packets out of the frames that `encoder.Encoder` makes.

A frame yields a packet when every other packet in it is held. One that lacks more is kept for a while. Each packet that
the caller then stores may free kept frames, whose packets may free more, all at the same instant.

No payload comes out unless its length and checksum are those of its entry. The decoder only reads the caller's store,
and keeps at most `KEPT_FRAMES` frames of its own.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from zlib import crc32

from msgspec import Struct

from common.coding.xor import xor
from common.protocol.messages import Entry, Frame

KEPT_FRAMES = 256

PacketKey = tuple[int, int]  # an entry's flow_id and seq, as a key of the store


class Decoded(Struct, gc=False):
    """What came of a packet that was in a frame and was not held."""

    entry: Entry
    frame: int  # the one that it was in
    payload: bytes = b""
    failure: str = ""  # undecodable or corrupt


class _Kept(Struct, gc=False):
    frame: Frame
    lacking: set[PacketKey]
    expires: int


class Decoder:
    def __init__(self, held: Mapping[PacketKey, bytes], *, keeps_frames: bool, needs: Callable[[Entry], bool]) -> None:
        """`needs` says whether a packet of a coded frame is of any use; nothing is done for one that is not."""
        self._held = held
        self._keeps_frames = keeps_frames
        self._needs = needs
        self._kept: dict[int, _Kept] = {}

    def decode(self, frame: Frame, now: int) -> Iterable[Decoded]:
        """Store each packet before asking for the next, for it to be of use in decoding others."""
        if len(frame.entries) != 1 or self._kept:
            return self._peel(frame, now)
        entry = frame.entries[0]  # most frames are uncoded
        if (entry.flow_id, entry.seq) in self._held:
            return ()
        return (_checked(entry, frame, frame.payload),)

    def _peel(self, received: Frame, now: int) -> Iterator[Decoded]:
        held, frames = self._held, [received]
        for frame in frames:
            lacking = [entry for entry in frame.entries if (entry.flow_id, entry.seq) not in held]
            if len(lacking) == 1:
                entry, payload = lacking[0], frame.payload
                if len(frame.entries) > 1:
                    if not self._needs(entry):
                        continue
                    known = [held[other.flow_id, other.seq] for other in frame.entries if other is not entry]
                    payload = xor([payload, *known])[: entry.size]
                yield _checked(entry, frame, payload)
                if self._kept and (key := (entry.flow_id, entry.seq)) in held:
                    frames += self._freed_by(key)
            elif lacking:
                for entry in filter(self._needs, lacking):
                    yield Decoded(entry, frame.number, failure="undecodable")
                if self._keeps_frames:
                    self._keep(frame, lacking, now)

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


def _checked(entry: Entry, frame: Frame, payload: bytes) -> Decoded:
    if crc32(payload) == entry.crc and len(payload) == entry.size:
        return Decoded(entry, frame.number, payload)
    return Decoded(entry, frame.number, failure="corrupt")
