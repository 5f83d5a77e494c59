"""What the relay tells the log's side about its requests. It gets no answer, so nothing flows back into a decision."""

from dataclasses import dataclass, field

from relay.queues.requests import OpenRequest, Packet


@dataclass(slots=True)
class Attempt:
    """A frame, and what the relay expects of it for each waiting request whose receiver can decode it."""

    packets: list[Packet]
    intended: list[OpenRequest] = field(default_factory=list)  # it should meet these
    late: list[OpenRequest] = field(default_factory=list)
    unpaid: list[OpenRequest] = field(default_factory=list)  # their buckets cannot pay for it
    too_fast: list[OpenRequest] = field(default_factory=list)  # it is too fast for their links
    combination: bool = False  # then those lists are empty
    receivers: int = 0  # of a combination: the links that it is for


class Observer:
    """This one ignores it all, as a forecast does."""

    def sending(self, attempt: Attempt) -> None:
        """The frame is about to go to the channel."""

    def aborted(self, attempt: Attempt) -> None:
        """The last frame was broken off."""

    def taken_for_lost(self, request: OpenRequest) -> None:
        """Its last frame seems not to have arrived."""

    def gave_up(self, request: OpenRequest, reason: str) -> None:
        """The relay will send nothing more for it."""

    def retired(self, packet: Packet) -> None:
        """Its last request has closed."""
