"""What a scheduler is to the relay."""

from collections.abc import Callable, Sequence

from msgspec import Struct

from relay.graph import Graph, Option
from relay.requests import Packet


class Choice(Struct, gc=False):
    option: Option
    why: str | None = None
    steps: Sequence[Option] = ()  # Algorithm 1's table
    cut_short: bool = False
    packets: list[Packet] | None = None  # where they are not just the clique's


# A frame, a time at which to be asked again, or None to wait until something changes.
Policy = Callable[[Graph], Choice | int | None]
