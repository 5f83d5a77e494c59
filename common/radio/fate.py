"""What became of a transmission. It is for the channel and the log; the relay's belief must not import it."""

from msgspec import Struct


class Fate(Struct, gc=False):
    """On one link."""

    arrival: int  # when it arrives, unless it is dropped
    drop: str = ""  # why it does not arrive
    chance: float = 1.0  # that it is not lost


class FrameFates(Struct, gc=False):
    by_link: list[Fate]
    reached: int  # a bit for each link that let it through
