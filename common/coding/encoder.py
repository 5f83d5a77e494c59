"""Makes a frame of packets. `decoder.Decoder` undoes it."""

from collections.abc import Sequence
from typing import Protocol
from zlib import crc32

from common.coding.xor import xor
from common.protocol.messages import Entry, Frame


class Encodable(Protocol):
    entry: Entry
    payload: bytes


def describe(payload: bytes, *, name: str, flow_id: int, seq: int, expires: int) -> Entry:
    """What a frame says of each packet in it, so that a decoder can cut it to length and check it."""
    return Entry(name, flow_id, seq, len(payload), crc32(payload), expires)


class Encoder:
    def __init__(self) -> None:
        self.frames = 0

    def encode(self, packets: Sequence[Encodable], *, start: int, rate: int) -> Frame:
        """The next frame: the XOR of `packets`."""
        self.frames += 1
        payload = xor([packet.payload for packet in packets])
        return Frame(self.frames, start, rate, [packet.entry for packet in packets], payload)
