"""`every` and `rate`: packets that come periodically or at random, cut from a file or made up."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, BinaryIO

from common.draws import generator, random_payloads, uniforms
from common.protocol.messages import Arrival, Schedule
from common.times import NEVER
from common.traffic.endpoint import Endpoint, Survey

if TYPE_CHECKING:
    from common.scenario.spec import FlowSpec


class Generated(Endpoint):
    def __init__(self, flow: "FlowSpec", schedule: Schedule) -> None:
        self._file = flow.file
        self._schedule = schedule

    def read(self) -> Iterator[Arrival]:
        return generate(self._schedule, self._file.open("rb") if self._file else None)

    def survey(self, schedule: Schedule) -> Survey:
        """The count is an estimate where arrivals are random and a `duration` sets it."""
        counts = [-(-self._file.stat().st_size // schedule.size)] if self._file else []
        if schedule.stop < NEVER and schedule.gap:
            span = max(0, schedule.stop - schedule.start)
            counts.append(-(-span * schedule.gap_divisor // schedule.gap))
        return Survey(min(counts, default=None), schedule.size)


def generate(schedule: Schedule, file: BinaryIO | None) -> Iterator[Arrival]:
    return map(Arrival, _times(schedule), _payloads(schedule, file))


def _times(schedule: Schedule) -> Iterator[int]:
    if not schedule.poisson:
        yield from (n * schedule.gap // schedule.gap_divisor for n in count())
    time = 0
    for draw in uniforms(schedule.seed, "arrivals", schedule.name):
        time += round(-math.log1p(-draw) * schedule.gap / schedule.gap_divisor)
        yield time


def _payloads(schedule: Schedule, file: BinaryIO | None) -> Iterator[bytes]:
    if file is None:
        yield from random_payloads(generator(schedule.seed, "flow", schedule.name), schedule.size)
    else:
        with file:
            yield from iter(partial(file.read, schedule.size), b"")
