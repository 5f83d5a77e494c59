"""Merges the nodes' logs in the model's order: by time, and at one instant the relay's lines first.

Each log keeps its own order. So a line that is dated before an earlier one of its log is sorted by that one's time,
and directly follows the line before it. The next piece is always read from the log that is furthest behind, and a line
is let out once no log can still have one that sorts before it. About a piece of each log is thus in memory, however
long they are.

Logs that still grow come with *horizons*: times before which every line has been written. Without them, a receiver
that logs nothing would hold back all the others.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from heapq import heappop, heapreplace
from itertools import accumulate, chain
from operator import itemgetter

from common.errors import RsncError
from common.log.events import Event
from rsnc.analysis.logs import Line, LogFile, model_times

# Enough lines to pay for a look at each log, and few enough to stay in the processor's cache.
_SORTED_AT_ONCE = 256
_SORTED_A_LOG = 24


class _Waiting:
    """The lines of one log that have been read and not let out, as columns."""

    def __init__(self) -> None:
        self.keys: list[int] = []  # the times by which they are sorted
        self.times: list[int] = []
        self.numbers: list[int] = []
        self.events: list[Event] = []
        self.last_key = 0

    def add(self, numbers: Iterable[int], events: Sequence[Event], horizon: int = 0) -> None:
        keys = times = model_times(events)
        if times[0] < self.last_key or times != sorted(times):
            keys = list(accumulate(times, max, initial=self.last_key))[1:]
        if keys[0] < horizon:
            raise RsncError(f"a line of {keys[0]} ns was logged after {horizon} ns; this is a bug in rsnc")
        self.keys += keys
        self.times += times
        self.numbers += numbers
        self.events += events
        self.last_key = keys[-1]


def _let_out(logs: Sequence[_Waiting], before: int | None, through: int = -1) -> Iterable[Line]:
    """The lines before that time, or all, and those at that time in the logs up to the place `through`."""
    out, places = _Waiting(), list[int]()
    for place, log in enumerate(logs):
        if cut := len(log.keys) if before is None else bisect_left(log.keys, before + (place <= through)):
            places += [place] * cut
            out.keys += log.keys[:cut]
            out.times += log.times[:cut]
            out.numbers += log.numbers[:cut]
            out.events += log.events[:cut]
            del log.keys[:cut], log.times[:cut], log.numbers[:cut], log.events[:cut]
    if len(places) < 2:
        return zip(out.times, places, out.numbers, out.events, strict=True)
    in_order = itemgetter(*sorted(range(len(places)), key=out.keys.__getitem__))  # the sort is stable
    return zip(in_order(out.times), in_order(places), in_order(out.numbers), in_order(out.events), strict=True)


def _stretches(logs: Sequence[LogFile], horizons: Iterable[int]) -> Iterator[Iterable[Line]]:
    waiting = [_Waiting() for _ in logs]
    enough = _SORTED_AT_ONCE + _SORTED_A_LOG * len(logs)
    read = passed = 0
    for horizon in chain(horizons, [None]):
        behind = sorted((log.last_key, place) for place, log in enumerate(waiting))
        while behind and (horizon is None or behind[0][0] < horizon):
            time, place = behind[0]
            if read >= enough:
                read = 0
                yield _let_out(waiting, time, through=place)
            if piece := logs[place].next_piece(finished=horizon is None):
                waiting[place].add(piece.numbers, piece.events, passed)
                read += len(piece.events)
                heapreplace(behind, (waiting[place].last_key, place))
            else:
                heappop(behind)
        passed = horizon or 0
        yield _let_out(waiting, horizon)


def merged(logs: Sequence[LogFile], horizons: Iterable[int] = ()) -> Iterator[Line]:
    """The logs are finished once there are no more `horizons`."""
    return chain.from_iterable(_stretches(logs, horizons))


def merged_events(logs: Sequence[Sequence[Event]]) -> Iterable[Line]:
    waiting = [_Waiting() for _ in logs]
    for log, events in zip(waiting, logs, strict=True):
        if events:
            log.add(range(1, len(events) + 1), events)
    return _let_out(waiting, None)
