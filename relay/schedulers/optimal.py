"""The schedule of a batch that loses the least benefit, among those that code with what the relay knows.

Under `fixed` that is every schedule. Under `learned` it is solved again as the relay learns, but it does not send a
frame for the sake of what others will overhear. `common.scenario.schedulers.guarantees` says where it is not proved
best.
"""

from operator import attrgetter

from common.errors import InputError
from common.words import plural
from relay.config import RelayConfig
from relay.graph.coding_graph import CodingGraph
from relay.queues.requests import OpenRequest
from relay.schedulers.interface import fast
from relay.schedulers.interface.view import Decision, View, Wait
from relay.schedulers.planning.beam import BATCH, beam_search
from relay.schedulers.planning.exact import exact_search
from relay.schedulers.planning.margin import MarginModel, MarginPlan, has_margin, with_decoys
from relay.schedulers.planning.model import Model, State, steps_to
from relay.schedulers.planning.moves import list_moves
from relay.schedulers.planning.plan import Plan

EFFORT = 5_000_000
_MOST_SETS = 20_000
_FIRST_GUESS = 1_000
_GAIN = attrgetter("gain")


class Optimal:
    def __init__(self) -> None:
        self._plan: Plan | MarginPlan = Plan()
        self._met: set[OpenRequest] = set()  # those given up, and served all the same

    def check(self, config: RelayConfig) -> None:
        if not config.predictable:
            raise InputError(
                "scheduler optimal needs a batch (no flows) on steady links with `phy: ideal` and no loss or jitter, "
                "and reports, since it must know the future; use --scheduler lookahead"
            )
        if config.most_wants > config.window:
            raise InputError(
                f"scheduler optimal must see every request, and `window` shows {config.window} for each receiver; "
                "raise it, or use --scheduler lookahead"
            )

    def choose(self, view: View) -> Decision | Wait | None:
        graph = fast.graph_of(view)
        if not self._plan.is_current(graph):
            self._solve(graph)
        return self._plan.next_decision(view, "the optimal schedule")

    def _solve(self, graph: CodingGraph) -> None:
        self.check(graph.config)  # a copy of this file is not asked beforehand
        model, effort = Model(graph), graph.config.effort or EFFORT
        moves, whole = list_moves(graph, min(effort, _MOST_SETS))
        best = None
        if whole:
            quick, _ = beam_search(model, moves, _FIRST_GUESS, BATCH)
            guesses = model.replay(self._plan.steps), quick
            best = exact_search(model, moves, max(guesses, key=_GAIN), effort)
        # A run that has spent the margin goes on, since it may be the spending that led to a harder problem.
        if best is None and not isinstance(self._plan, MarginPlan):
            cause = f"over its budget of {plural(effort, 'step')}" if whole else "too many possible frames"
            raise InputError(
                f"scheduler optimal cannot prove a schedule for {plural(graph.ready.bit_count(), 'request')}: "
                f"{cause}; "
                "raise `effort`, use fewer requests, or use --scheduler lookahead"
            )
        if best is None or has_margin(graph):
            self._plan = self._spend_margin(graph, best or model.start, effort)
        else:
            self._plan = Plan()
            self._plan.adopt(model, best)

    def _spend_margin(self, graph: CodingGraph, early: State, effort: int) -> MarginPlan:
        """`early` keeps the margin, and stands unless another gains more. Past `effort`, the best so far is played."""
        model, most = MarginModel(graph, self._met), min(effort, _MOST_SETS)
        moves, whole = list_moves(model.graph, most)
        quick, _ = beam_search(model, moves, _FIRST_GUESS, BATCH)
        best = max(model.replay(steps_to(early)), model.replay(self._plan.steps), quick, key=_GAIN)
        found = exact_search(model, moves, best, effort) if whole else None
        # Decoys multiply the moves, so they are tried only if they might gain more.
        if found and not model.buckets:
            best, lenient = found, MarginModel(graph, self._met, lenient=True)
            if exact_search(lenient, moves, best, effort) is not best:
                every = with_decoys(model.graph, moves, most)
                found = exact_search(model, every, best, effort) if every else None
        return MarginPlan(model, found or best, proved=found is not None, met=self._met)
