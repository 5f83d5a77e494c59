"""What the relay tells the log's side about its requests. It gets no answer, so nothing flows back into a decision."""

from msgspec import Struct

from relay.queues.requests import OpenRequest, Packet


class Attempt(Struct, gc=False):
    """A frame, and what the relay expects of it for each waiting request whose receiver can decode it."""

    packets: list[Packet]
    intended: list[OpenRequest]  # it should meet these
    late: list[OpenRequest]
    unpaid: list[OpenRequest]  # their buckets cannot pay for it
    outrun: list[OpenRequest]  # it is too fast for their links


class Witness:
    """This one ignores it all, as a forecast does."""

    def sending(self, attempt: Attempt) -> None:
        """The frame is about to go to the channel."""

    def gave_up(self, request: OpenRequest, reason: str) -> None:
        """The relay will send nothing more for it."""

    def retired(self, packet: Packet) -> None:
        """Its last request has closed."""
