"""Exhaustive search over sequences of frames, in order of time, dropping what cannot win.

States wait in a heap by time. One is dropped if an earlier state with the same requests still possible gained as much,
or if meeting all that it still could would not beat the best so far. Neither rule can drop a better schedule, so a
search that empties the heap has proved its answer.
"""

from collections import defaultdict
from heapq import heappop, heappush
from itertools import count

from common.errors import heed_signals
from relay.schedulers.planning.model import Model, State
from relay.schedulers.planning.moves import Move


def exact_search(model: Model, moves: list[Move], known: State, steps: int) -> State | None:
    """A best end state, which is `known` unless another gains more. None if `steps` did not suffice."""
    graph = model.graph
    weigh, serial = graph.search.weigh, count()
    slowest = dict(graph.rates)
    anchored = [(move.serves & slowest[move.rate], move) for move in moves]
    best = known
    frontier = [(model.start.time, 0, next(serial), model.start)]
    # States leave the frontier in order of time, so one that gains no more than its twin is dominated.
    gains: dict[object, int] = defaultdict(lambda: -1)
    while frontier:
        state = heappop(frontier)[-1]
        possible = model.possible(state)
        # More tokens can hurt, as a link pays for frames that it cannot decode: only equal states compare.
        key = (state.unmet, state.time, state.levels) if state.levels else possible
        if gains[key] >= state.gain or state.gain + weigh(possible) <= best.gain:
            continue
        gains[key] = state.gain
        heed_signals()
        steps -= len(moves)
        if steps < 0:
            return None
        followers = [model.send(state, move) for anchor, move in anchored if anchor & possible]
        for follower in (*followers, model.wait(state) if state.levels else None):
            if follower:
                if follower.gain > best.gain:
                    best = follower
                left = model.possible(follower)
                if follower.gain + weigh(left) > best.gain and gains.get(left, -1) < follower.gain:
                    heappush(frontier, (follower.time, -follower.gain, next(serial), follower))
    return best
