"""Takes a packet out of a frame, and keeps for a while the frames that lack more than one."""

from zlib import crc32

from common.coding.xor import xor
from common.protocol.messages import Entry, Frame
from receiver.store import Key

PARKED_FRAMES = 256


def missing(frame: Frame, held: dict[Key, bytes]) -> list[Entry]:
    return [entry for entry in frame.entries if (entry.flow_id, entry.seq) not in held]


def extract(frame: Frame, entry: Entry, held: dict[Key, bytes]) -> bytes | None:
    """The one missing packet, or None if it fails its checksum."""
    payload = frame.payload
    if len(frame.entries) > 1:
        known = [held[other.flow_id, other.seq] for other in frame.entries if other is not entry]
        payload = xor([payload, *known])[: entry.size]
    return payload if crc32(payload) == entry.crc and len(payload) == entry.size else None


class Parking:
    def __init__(self) -> None:
        self.frames: dict[int, tuple[Frame, set[Key], int]] = {}

    def park(self, frame: Frame, lacking: list[Entry], now: int) -> None:
        expires = max(entry.expires for entry in lacking)
        self.frames[frame.number] = frame, {(entry.flow_id, entry.seq) for entry in lacking}, expires
        while self.frames:
            oldest = next(iter(self.frames))
            if len(self.frames) <= PARKED_FRAMES and self.frames[oldest][2] >= now:
                break
            del self.frames[oldest]

    def unlocked_by(self, key: Key) -> list[Frame]:
        """The frames that lack at most one packet now that `key` is held. They leave the parking."""
        freed = []
        for frame, lacking, _ in self.frames.values():
            if key in lacking:
                lacking.remove(key)
                if len(lacking) == 1:
                    freed.append(frame)
        for frame in freed:
            del self.frames[frame.number]
        return freed
