"""The fast superset of a scheduler's interface: the view's graph as bitsets, and decisions that are already scored.

Any scheduler may use it, but only what `rsnc` exports is promised to stay the same from one release to the next.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from msgspec import Struct

from relay.graph.coding_graph import Candidate, CodingGraph
from relay.links import KnownLink
from relay.queues.requests import Packet
from relay.schedulers.interface.view import Decision, Request, View


class Scoring(Struct):
    """What the log says of a decision: the requests that it is for, its gain and its loss."""

    view: View  # in which it was made
    names: tuple[str, ...]
    contents: list[Packet]
    candidate: Candidate
    steps: Sequence[Candidate]  # Algorithm 1's table
    cut_short: bool
    coefficients: bytes | None = None  # of a combination, whose `contents` are in order of arrival; empty for random
    spare: bool = False  # it is a combination, or has a packet for which no request waits


@dataclass(frozen=True, slots=True, kw_only=True)
class Choice(Decision):
    """A `Decision` that the relay need not score."""

    scoring: Scoring


def graph_of(view: View) -> CodingGraph:
    """Read it, and change nothing but its search's budget. `view.requests` are the vertices in `ready`."""
    return view._graph


def sent_packets(view: View) -> Mapping[str, Packet]:
    return view._belief.sent.by_name


def links_of(view: View) -> Mapping[str, KnownLink]:
    return view._belief.by_name


def settle(view: View) -> None:
    """Work its requests out now, so that it still shows them if it is kept after the decision."""
    _ = view._vertices


def was_cut_short(view: View) -> bool:
    """Whether any clique search for this decision has run out of steps, whoever made it."""
    return view._cut_short or view._graph.search.cut_short


def send(
    view: View,
    candidate: Candidate,
    why: str | None = None,
    *,
    steps: Sequence[Candidate] = (),
    cut_short: bool = False,
    contents: list[Packet] | None = None,
) -> Choice:
    """The decision for a scored frame. It holds the packets of the candidate's clique, unless `contents` says more."""
    contents = contents or view._graph.packets(candidate.clique)
    names = tuple([packet.name for packet in contents])
    view._cut_short |= cut_short  # for a scheduler that builds on this decision
    return Choice(names, candidate.rate, why, scoring=Scoring(view, names, contents, candidate, steps, view._cut_short))


def serve(view: View, requests: Iterable[Request], why: str | None = None) -> Choice:
    """The decision to serve `requests`, which one XOR must be able to, at the slowest one's rate."""
    clique = 0
    for request in requests:
        clique |= view._packets[request.packet].requests[view._belief.by_name[request.receiver].index].vertex
    return send(view, view._graph.assess(clique), why)
