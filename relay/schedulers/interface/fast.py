"""What a scheduler is to the relay."""

from collections.abc import Callable, Sequence

from msgspec import Struct

from relay.graph.coding_graph import Candidate, CodingGraph
from relay.queues.requests import Packet


class Choice(Struct, gc=False):
    candidate: Candidate
    why: str | None = None
    steps: Sequence[Candidate] = ()  # Algorithm 1's table
    cut_short: bool = False
    packets: list[Packet] | None = None  # where they are not just the clique's


# A frame, a time at which to be asked again, or None to wait until something changes.
Policy = Callable[[CodingGraph], Choice | int | None]
