"""`replay`: the times and sizes that live flows' packets had in a recorded run. The logs keep no bytes, so these are
seeded random ones.
"""

from array import array
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from common import limits
from common.draws import generator, random_bytes
from common.names import suggest
from common.protocol.messages import Arrival, Schedule
from common.traffic.endpoint import Endpoint

_LINE_BYTES = 4096


class RecordedPacket(Struct, gc=False, forbid_unknown_fields=True):
    """A line of the file."""

    flow: str
    t_ns: Annotated[int, Meta(ge=0, le=limits.TIME_NS)]
    size: Annotated[int, Meta(ge=0, le=limits.PACKET_BYTES)]


class Recording:
    """Of one flow."""

    def __init__(self) -> None:
        self.times, self.sizes = array("q"), array("H")

    def __iter__(self) -> Iterator[tuple[int, int]]:
        return zip(self.times, self.sizes, strict=True)


class Replayed(Endpoint):
    def __init__(self, packets: Iterable[tuple[int, int]], schedule: Schedule) -> None:
        """Each of `packets` is a time and a size."""
        self._packets = packets
        self._schedule = schedule

    def read(self) -> Iterator[Arrival]:
        draws = generator(self._schedule.seed, "flow", self._schedule.name)
        return (Arrival(time, random_bytes(draws, size)) for time, size in self._packets)


def read_recordings(path: Path, flows: Collection[str], stop: int) -> dict[str, Recording]:
    """One for each of the `flows`, of its packets before `stop`. Raises `ValueError`."""
    recordings, decode = {name: Recording() for name in flows}, msgspec.json.Decoder(RecordedPacket).decode
    with path.open("rb") as file:
        for number, line in enumerate(iter(lambda: file.readline(_LINE_BYTES), b""), 1):
            if not (line := line.removeprefix(b"\xef\xbb\xbf").strip()):
                continue
            try:
                packet = decode(line)
            except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
                example = '{"flow": "live", "t_ns": 1000, "size": 1316}'
                raise ValueError(f"{path}:{number}: {error}; each line is UTF-8 JSON, such as {example}") from None
            if (recording := recordings.get(packet.flow)) is None:
                raise ValueError(f"{path}:{number}: no live flow {packet.flow!r}; {suggest(packet.flow, flows)}")
            if recording.times and packet.t_ns < recording.times[-1]:
                raise ValueError(f"{path}:{number}: this is earlier than the last packet of {packet.flow!r}")
            if packet.t_ns < stop:
                recording.times.append(packet.t_ns)
                recording.sizes.append(packet.size)
    return recordings
