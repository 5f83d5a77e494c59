"""What an impairment is."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Literal

from msgspec import Struct, field

from common.draws import uniforms
from common.radio.fate import Fate
from common.scenario.links.resolved import ResolvedLink


class Hop(Struct, frozen=True, kw_only=True):
    """One way over one link: for the relay's frames, a sender's packets, or reports."""

    link: ResolvedLink
    index: int
    direction: Literal["down", "up", "report"]
    seed: int
    streams: dict[str, Iterator[float]] = field(default_factory=dict)  # they outlast a change to the link

    def draws(self, purpose: str) -> Iterator[float]:
        """Uniform on [0, 1), and independent of every other hop's and purpose's."""
        return self.streams.setdefault(purpose, uniforms(self.seed, purpose, self.direction, self.link.name))


class Transmission(Struct, gc=False):
    start: int
    end: int
    rate: int  # 0 for a report that takes no airtime
    psdu: int  # bytes on the air, headers included
    payload: int = 0  # of a frame, in bytes
    payers: int = 0  # a bit for each link whose bucket must pay for it
    unpaid: int = 0  # and for each for which the relay's own count has no tokens
    retry: bool = False  # by the link layer, of the last frame


class Impairment(ABC):
    """Each hop has its own instance."""

    steady = False  # it does the same to every transmission, so `apply` is called only once, to learn what

    @abstractmethod
    def __init__(self, hop: Hop) -> None:
        """Its key's value is in `hop.link.spec`. It is made anew when the link is changed during a run."""

    @abstractmethod
    def apply(self, transmission: Transmission, fate: Fate) -> None:
        """Lower `fate.chance`, or move `fate.arrival`. Leave `fate.drop` alone: the log knows three reasons only.

        Unless it is `steady`, it is called for every transmission, in order of time, even for one that is already
        dropped. Draw as often for each, and two schedulers will meet the same channel.
        """
