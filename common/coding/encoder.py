"""Makes a frame of packets. `decoder.Decoder` undoes it."""

from collections.abc import Sequence
from typing import Protocol
from zlib import crc32

from msgspec.structs import replace

from common.coding.coefficients import REPAIR_KEYS, coefficients_of
from common.coding.gf256 import combine
from common.coding.xor import xor
from common.protocol.messages import Combination, Entry, Frame


class Encodable(Protocol):
    entry: Entry
    payload: bytes


def describe(payload: bytes, *, name: str, flow_id: int, seq: int, expires: int, client: int = 0) -> Entry:
    """What a frame says of each packet in it, so that a decoder can cut it to length and check it."""
    return Entry(name, flow_id, seq, len(payload), crc32(payload), expires, client)


class Encoder:
    def __init__(self) -> None:
        self.frames = 0
        self._repair_key = 0

    def encode(self, packets: Sequence[Encodable], *, start: int, rate: int) -> Frame:
        """The next frame: the XOR of `packets`."""
        self.frames += 1
        payload = xor([packet.payload for packet in packets])
        return Frame(self.frames, start, rate, [packet.entry for packet in packets], payload)

    def repeat(self, frame: Frame, *, start: int, rate: int) -> Frame:
        """The next frame, with the same contents."""
        self.frames += 1
        return replace(frame, number=self.frames, start=start, rate=rate)

    def combine(self, packets: Sequence[Encodable], coefficients: bytes, *, start: int, rate: int) -> Combination:
        """The next frame: a linear combination. With no `coefficients`, it has those of the next repair key."""
        self.frames += 1
        repair_key = None
        if not coefficients:
            repair_key = self._repair_key = (self._repair_key + 1) % REPAIR_KEYS
            coefficients = coefficients_of(repair_key, len(packets))
        payload = bytes(combine(coefficients, [packet.payload for packet in packets]))
        entries = [packet.entry for packet in packets]
        return Combination(self.frames, start, rate, entries, payload, coefficients, repair_key)
