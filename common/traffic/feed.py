"""When a flow's packets appear and what they hold, at the relay or at a sending receiver."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import count, islice, takewhile
from typing import BinaryIO

from common.draws import generator, random_bytes, uniforms
from common.protocol.messages import Schedule
from common.times import NEVER


def timed_packets(
    source: Schedule, file: BinaryIO | None, recorded: Iterable[tuple[int, bytes]] | None
) -> Iterator[tuple[int, bytes]]:
    """The packets of `recorded`, or those cut from `file` or made up, on the source's schedule."""
    if recorded is None:
        recorded = zip(_times(source), _payloads(source, file), strict=False)
    packets = ((source.start + time, payload) for time, payload in islice(recorded, source.count))
    return takewhile(lambda packet: packet[0] < source.stop, packets)


def _times(source: Schedule) -> Iterator[int]:
    if not source.poisson:
        yield from (n * source.gap // source.gap_divisor for n in count())
    time = 0
    for draw in uniforms(source.seed, "arrivals", source.name):
        time += round(-math.log1p(-draw) * source.gap / source.gap_divisor)
        yield time


def _payloads(source: Schedule, file: BinaryIO | None) -> Iterator[bytes]:
    if file is None:
        yield from iter(partial(random_bytes, generator(source.seed, "flow", source.name), source.size), None)
    else:
        with file:
            yield from iter(partial(file.read, source.size), b"")


class Feed:
    """A flow's next packet, numbered. A live flow has none ahead of time, and ends at its stop or count."""

    def __init__(self, source: Schedule, packets: Iterator[tuple[int, bytes]] | None, next_seq: int = 0) -> None:
        self.next_seq = next_seq
        self.open = True
        self._source = source
        self._packets = packets
        self._payload: bytes | None = None
        self.due = 0
        self._look_ahead(0)

    def _look_ahead(self, now: int) -> None:
        if self._packets is not None:
            self.due, self._payload = next(self._packets, (now, None))
        else:
            self.due = now if self.next_seq == self._source.count else self._source.stop

    def take(self) -> tuple[int, bytes] | None:
        """Call at `due`. None means that the flow has ended."""
        if self._payload is None:
            self.close()
            return None
        return self.number(self._payload, self.due)

    def number(self, payload: bytes, now: int) -> tuple[int, bytes]:
        self.next_seq += 1
        self._look_ahead(now)
        return self.next_seq - 1, payload

    def accepts(self, now: int) -> bool:
        return self.open and now < self.due

    def close(self) -> None:
        self.open, self.due = False, NEVER
