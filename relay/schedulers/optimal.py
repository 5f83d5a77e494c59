"""The schedule of a batch that loses the least benefit, among those that code with what the relay knows.

Under `fixed` that is every schedule. Under `learned` it is solved again as the relay learns, so it does no
worse than the `fixed` optimum; but it does not send a frame for the sake of what others will overhear.
"""

from common.errors import InputError
from relay.config import RelayConfig
from relay.graph.coding_graph import CodingGraph
from relay.schedulers.interface import fast
from relay.schedulers.interface.view import Decision, View, Wait
from relay.schedulers.planning.beam import BATCH, beam_search
from relay.schedulers.planning.exact import exact_search
from relay.schedulers.planning.model import Model
from relay.schedulers.planning.moves import list_moves
from relay.schedulers.planning.plan import Plan

EFFORT = 5_000_000
_MOST_SETS = 20_000
_FIRST_GUESS = 1_000


class Optimal:
    def __init__(self) -> None:
        self._plan = Plan()

    def check(self, config: RelayConfig) -> None:
        if not config.predictable:
            raise InputError(
                "scheduler optimal needs a batch (no flows) on steady links with `phy: ideal` and no loss or jitter, "
                "since it must know the future; use --scheduler lookahead"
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
            best = exact_search(model, moves, max(guesses, key=lambda state: state.gain), effort)
        if best is None:
            cause = f"over its budget of {effort:,} steps" if whole else "too many possible frames"
            raise InputError(
                f"scheduler optimal cannot prove a schedule for {graph.ready.bit_count()} requests: {cause}; "
                "raise `effort`, use fewer requests, or use --scheduler lookahead"
            )
        self._plan.adopt(model, best)
