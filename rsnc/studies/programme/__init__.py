"""Gives the paper's integer programme to OR-Tools CP-SAT, and says what came of it."""

from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from common.bitmap import members
from common.errors import InputError, RsncError
from common.scenario.resolved import ResolvedScenario
from relay.config import relay_config
from relay.graph.coding_graph import CodingGraph
from relay.schedulers.planning.margin import MarginModel, has_margin
from relay.schedulers.planning.model import Model, State, steps_to
from relay.schedulers.planning.moves import make_move
from rsnc.studies.codinggraph import at_decision
from rsnc.studies.programme.formulation import Formulation, Slot

_MOST_REQUESTS = 150
_LARGEST = 2**50  # the solver gives its bound as a float


@dataclass(frozen=True)
class PlannedFrame:
    start_ns: int
    airtime_ns: int
    rate_bps: int
    packets: list[str]
    receivers: list[str]


@dataclass(frozen=True)
class Solution:
    """With no schedule found, `misses` and `benefit_lost` are None and there are no frames."""

    requests: int
    misses: int | None
    benefit_lost: float | None
    proved: bool
    bound: float  # no schedule loses less
    frames: list[PlannedFrame]
    status: str = "optimal"  # or unproved, or no_solution
    interrupted: bool = False
    notes: list[str] = field(default_factory=list)  # where the programme is not the scenario as it would be run


class SolveInterrupted(KeyboardInterrupt):
    def __init__(self, so_far: Solution) -> None:
        super().__init__()
        self.so_far = so_far


class _Found(NamedTuple):
    """Gains are in the relay's whole-number weights."""

    frames: list[PlannedFrame]
    gain: int
    most: int  # that any schedule could gain
    interrupted: bool = False


def solve(scenario: ResolvedScenario, seconds: float) -> Solution:
    """Ctrl-C stops the solver, and raises `SolveInterrupted`."""
    if not scenario.predictable or any(link.limited for link in scenario.links.values()):
        raise InputError(
            "the paper's programme covers a batch on steady, loss-free links with `phy: ideal` and no jitter, `limit` "
            "or small `burst`; for token buckets use --scheduler optimal, and otherwise --scheduler lookahead"
        )
    wanted = [name for link in scenario.links.values() for name in link.spec.wants]
    if len(wanted) > _MOST_REQUESTS:
        raise InputError(f"{len(wanted):,} requests are over the programme's limit of {_MOST_REQUESTS}")
    config = relay_config(scenario)
    total = sum(config.weights[scenario.packets[name].benefit] for name in wanted)
    whole = scenario.changed(scheduler="edf", window=_MOST_REQUESTS)
    found = at_decision(whole, lambda graph, _: _search(graph, seconds)) or _Found([], gain=0, most=0)
    proved = found.gain == found.most
    known = proved or bool(found.frames)  # to send nothing is no finding, unless nothing can be met
    solution = Solution(
        requests=len(wanted),
        misses=len(wanted) - sum(len(frame.receivers) for frame in found.frames) if known else None,
        benefit_lost=(total - found.gain) / config.scale if known else None,
        proved=proved,
        bound=(total - found.most) / config.scale,
        frames=found.frames,
        status="optimal" if proved else "unproved" if known else "no_solution",
        interrupted=found.interrupted,
        notes=_notes(scenario, config.most_wants),
    )
    if found.interrupted:
        raise SolveInterrupted(solution)
    return solution


def _notes(scenario: ResolvedScenario, most_wants: int) -> list[str]:
    notes = []
    if scenario.learned:
        notes.append(
            "As in the paper, receivers decode with their first `has` alone (side_information: fixed). "
            "This scenario is `learned`, so a run of it can lose less."
        )
    if scenario.spec.margin:
        notes.append("As in a run, a frame that arrives within the `margin` is a hit, and the schedule may use that.")
    if scenario.window < most_wants:
        notes.append(
            "The programme sees every request, whatever the `window`, so no scheduler may be able to match it."
        )
    return notes


def _search(given: CodingGraph, seconds: float) -> _Found:
    try:
        from ortools.sat.python import cp_model
    except ImportError:
        raise InputError("rsnc solve needs OR-Tools; install rsnc's `solve` extra, or: pip install ortools") from None
    model = MarginModel(given) if has_margin(given) else Model(given)
    graph = model.graph
    if sum(graph.weights) > _LARGEST:
        raise InputError("the benefits have too many digits for the solver; round them")
    programme, solver = cp_model.CpModel(), cp_model.CpSolver()
    formulation = Formulation(programme, graph, model.waits_until if isinstance(model, MarginModel) else None)
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.num_workers = 8  # its portfolio of strategies, whatever the cores
    status, interrupted = _run(solver, programme)
    if status not in ("OPTIMAL", "FEASIBLE", "UNKNOWN"):  # to miss everything is always feasible
        raise RsncError(f"the solver ended with the status {status}; this is a bug in rsnc")
    end = model.start if status == "UNKNOWN" else _play(model, _trimmed(model, formulation.read(solver.value)))
    most = graph.search.weigh(graph.pending) - round(max(0, solver.best_objective_bound))
    return _Found(_frames(graph, end), end.gain, most, interrupted)


def _run(solver: Any, programme: Any) -> tuple[str, bool]:
    """The solver's status, and whether it was interrupted."""
    # It would take Ctrl-C for its time limit. And Python hears a signal only while the solver is in another thread.
    solver.parameters.catch_sigint_signal = False
    interrupted = False
    with ThreadPoolExecutor(1) as pool:
        solving = pool.submit(solver.solve, programme)
        while not solving.done():
            try:
                if interrupted:
                    solver.stop_search()  # again and again, as it does nothing before the search has begun
                wait([solving], timeout=0.05)
            except KeyboardInterrupt:
                interrupted = True
    return solver.status_name(solving.result()), interrupted


def _play(model: Model, slots: list[Slot]) -> State:
    """A frame serves all who can use it in time, of whom a solution that is not the best may leave some out."""
    graph, state = model.graph, model.start
    for slot in slots:
        if clique := slot.clique & state.unmet:
            packets = tuple(sorted(slot.packets.union(graph.packets(clique)), key=lambda packet: packet.number))
            state = (
                model.send(state, make_move(graph, packets, graph.slowest(clique), graph.decoders(packets))) or state
            )
    return state


def _trimmed(model: Model, slots: list[Slot]) -> list[Slot]:
    """Without the packets that the solver was free to put in, to no purpose."""
    gain = _play(model, slots).gain
    for h, slot in enumerate(slots):
        for packet in sorted(slot.packets, key=lambda packet: packet.number):
            fewer = [*slots[:h], Slot(slot.clique, slots[h].packets - {packet}), *slots[h + 1 :]]
            if _play(model, fewer).gain >= gain:
                slots = fewer
    return slots


def _frames(graph: CodingGraph, end: State) -> list[PlannedFrame]:
    return [
        PlannedFrame(
            before.time,
            move.airtime,
            move.rate,
            [packet.name for packet in move.packets],
            [graph.requests[v].link.name for v in members(before.unmet ^ after.unmet)],
        )
        for before, move, after in steps_to(end)
    ]
