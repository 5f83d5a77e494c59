"""Beam search over sequences of frames.

Each layer ranks every (state, move) pair at once, as matrix products, and only the best are worked out
exactly. The matrices hold whole numbers, so the ranking is the same on every host.
"""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from common.radio.bucket import PER_BYTE
from relay.schedulers.planning.model import Model, State
from relay.schedulers.planning.moves import Move

Matrix = NDArray[np.float64]

_ONE = 2**20  # the rank of one met request of the largest benefit
_AIRTIMES = 24
_LAYER_STEPS = 12
_PAIRS_A_STEP = 400


class Outlook(NamedTuple):
    """How a state is ranked, in met requests."""

    unmet: float  # what a request that is still possible counts for
    slack: float  # and how much more with plenty of slack
    frame: float  # the cost of a typical frame's airtime


_HALFWAY_FRAMES = 1.5  # the slack that earns half of `Outlook.slack`
# Tuned on the base setting's seeds 1000 to 1199.
BATCH = Outlook(unmet=0.12, slack=0.63, frame=0.06)
# Packets and repairs that no plan foresees will need airtime too. Tuned on streams with seeds 101 and 102.
STREAM = Outlook(unmet=0.3, slack=0.2, frame=0.3)


def beam_search(model: Model, moves: list[Move], steps: int, outlook: Outlook) -> tuple[State, bool]:
    """The best end state found within `steps`, and whether the search reached the end of the requests."""
    graph = model.graph
    ranking = _Ranking(model, moves, outlook)
    cost = 1 + len(moves) / _PAIRS_A_STEP
    expected = min(len(graph.of_packet), (graph.dues[-1] - graph.now) / ranking.typical_airtime + 1)
    horizon = min(expected, max(3, steps // 40))
    short_sighted = horizon < expected
    layer, best = [model.start], model.start
    seen: dict[int, list[State]] = defaultdict(list)
    left, depth = float(steps), 0
    while layer:
        if (left <= 0 and depth) or (short_sighted and depth >= horizon):
            return layer[0] if short_sighted else max(layer[0], best, key=lambda state: state.gain), False
        left -= _LAYER_STEPS + cost * len(layer)
        depth += 1
        width = max(1, int((left / max(2.0, horizon - depth) - _LAYER_STEPS) / cost))
        parents = layer + [later for state in layer if state.levels for later in _waits(model, state)]
        layer = []
        for parent, move in ranking.best(parents, 2 * width):
            state = model.send(parents[parent], moves[move])
            if state is None:
                continue
            if state.gain > best.gain or (state.gain == best.gain and state.time < best.time):
                best = state
            if (possible := model.possible(state)) and _is_new(state, seen[possible]):
                layer.append(state)
                if len(layer) == width:
                    break
    return best, True


def _waits(model: Model, state: State) -> list[State]:
    later: list[State] = []
    while len(later) < 3 and (waited := model.wait(later[-1] if later else state)):
        later.append(waited)
    return later


def _is_new(state: State, others: list[State]) -> bool:
    for other in others:
        if other.gain >= state.gain and other.time <= state.time and other.levels >= state.levels:
            return False
    others.append(state)
    return True


def _highest(ranks: Matrix, most: int, distinct: bool) -> NDArray[np.intp]:
    """The indices of the top 4 × `most` and their ties, highest first. Or the first of each rank, for `most` ranks."""
    threshold = np.partition(ranks, -4 * most)[-4 * most] if len(ranks) > 4 * most else -np.inf
    top = np.flatnonzero(ranks >= threshold)
    if not distinct or not len(top):
        return top[np.argsort(-ranks[top], kind="stable")]
    top = top[np.argsort(-ranks[top])]  # several times faster than a stable sort
    ranks = ranks[top]
    firsts = np.flatnonzero(np.concatenate(([True], ranks[1:] != ranks[:-1])))
    return np.minimum.reduceat(top, firsts)[:most]


class _Group(NamedTuple):
    """Moves that are ranked as if they had one airtime and size. The matrices have a row for each."""

    size: int
    rows: slice  # among those of all the groups
    serves: Matrix
    slowest: Matrix  # of those that it serves, the ones that need its rate


class _Ranking:
    def __init__(self, model: Model, moves: list[Move], outlook: Outlook) -> None:
        graph = model.graph
        self._model = model
        self._outlook = outlook
        self._count = len(graph.requests)
        self._top = max(graph.weights)
        self._worth = np.array([weight * _ONE // self._top + 1 for weight in graph.weights], np.float64)
        # A different last digit for each request makes equal ranks mean equal states.
        self._salt = np.arange(self._count, dtype=np.float64) ** 3 * 7919 % 1021
        self._dues = np.array(graph.dues, np.float64) - graph.now
        self._latest = np.array(graph.latest, np.float64) - graph.now
        self.typical_airtime = (sum(graph.dues) - sum(graph.latest)) / self._count
        self._charge = outlook.frame * float(self._worth.mean()) / self.typical_airtime

        at_rate = dict(graph.rates)
        serves = self._matrix([move.serves for move in moves])
        slowest = self._matrix([move.serves & at_rate[move.rate] for move in moves])
        kinds = [(move.airtime, move.size if model.buckets else 0) for move in moves]
        distinct = sorted(set(kinds))
        stride = -(-len(distinct) // _AIRTIMES)
        # Where there are many airtimes, neighbours are ranked as if they had the shortest one's.
        group = {kind: k // stride for k, kind in enumerate(distinct)}
        groups = np.array([group[kind] for kind in kinds])
        self._order = np.argsort(groups, kind="stable")
        self._group_of = groups[self._order]
        serves, slowest = serves[self._order], slowest[self._order]
        edges = pairwise([0, *np.bincount(groups).cumsum().tolist()])
        self._airtimes = np.array([airtime for airtime, _ in distinct[::stride]], np.float64)
        self._groups = [
            _Group(size, slice(first, end), serves=serves[first:end], slowest=slowest[first:end])
            for (_, size), (first, end) in zip(distinct[::stride], edges, strict=True)
        ]

    def _matrix(self, sets: list[int]) -> Matrix:
        width = -(-self._count // 8)
        packed = np.frombuffer(b"".join([bits.to_bytes(width, "little") for bits in sets]), np.uint8)
        return np.unpackbits(packed.reshape(-1, width), axis=1, count=self._count, bitorder="little").astype(float)

    def best(self, states: list[State], most: int) -> list[tuple[int, int]]:
        """Indices of a state and a move, best first."""
        now = self._model.graph.now
        unmet = self._matrix([state.unmet for state in states])
        gains = np.array([state.gain * _ONE // self._top for state in states], np.float64)
        tokens = self._tokens(states) if self._model.buckets else None
        # Many states share a time. So these are by group, by distinct time and by request, as if all were unmet.
        times: dict[int, int] = {}
        time_of = np.array([times.setdefault(state.time - now, len(times)) for state in states])
        ends = self._airtimes[:, None] + np.array(list(times), np.float64)
        promises = self._promises(self._latest - ends[:, :, None])
        in_time = (self._dues >= ends[:, :, None]).astype(float)
        bases = gains - np.floor(ends * self._charge).take(time_of, axis=1)
        bases += np.einsum("gsr,sr->gs", promises.take(time_of, axis=1), unmet)
        above = self._worth - promises  # what meeting each adds

        ranks, needing = np.empty((2, len(self._order), len(states)))
        for k, (size, rows, serves, slowest) in enumerate(self._groups):
            met = in_time[k].take(time_of, axis=0)
            met *= unmet
            if tokens is not None:
                met *= tokens >= size - 1
            added = above[k].take(time_of, axis=0)
            added *= met
            np.matmul(serves, added.T, out=ranks[rows])
            np.matmul(slowest, met.T, out=needing[rows])
        ranks += bases.take(self._group_of, axis=0)
        pairs = np.flatnonzero(needing.T > 0)  # for the others, a faster frame would serve the same requests
        pairs = pairs[_highest(ranks.T.ravel()[pairs], most, distinct=tokens is None)]
        parents, columns = np.divmod(pairs, len(self._order))
        return list(zip(parents.tolist(), self._order[columns].tolist(), strict=True))

    def _promises(self, slack: Matrix) -> Matrix:
        """What each request counts for if it is left unmet with this much slack."""
        promise = np.maximum(slack, 0)
        promise /= promise + _HALFWAY_FRAMES * self.typical_airtime
        promise *= self._outlook.slack
        promise += self._outlook.unmet
        promise *= self._worth
        promise += self._salt
        np.floor(promise, out=promise)
        promise *= slack >= 0
        return promise

    def _tokens(self, states: list[State]) -> Matrix:
        """In bytes, for each state and request."""
        graph = self._model.graph
        column = {link: k for k, (link, _) in enumerate(self._model.buckets)}
        levels = np.array([[*(level // PER_BYTE for level in state.levels), np.inf] for state in states])
        return levels[:, [column.get(request.link, -1) for request in graph.requests]]
