"""What the relay tells the log's side about its requests. It gets no answer, so nothing flows back into a decision."""

from relay.queues.requests import OpenRequest, Packet


class Attempt:
    """A frame, and what the relay expects of it for each waiting request whose receiver can decode it."""

    __slots__ = ("combination", "intended", "late", "packets", "receivers", "too_fast", "unpaid")

    def __init__(self, packets: list[Packet], *, combination: bool = False) -> None:
        self.packets = packets
        self.intended: list[OpenRequest] = []  # it should meet these
        self.late: list[OpenRequest] = []
        self.unpaid: list[OpenRequest] = []  # their buckets cannot pay for it
        self.too_fast: list[OpenRequest] = []  # it is too fast for their links
        self.combination = combination  # then those lists are empty
        self.receivers = 0  # of a combination: the links that it is for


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
