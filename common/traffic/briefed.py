"""The source of a flow that starts at a receiver, which has no scenario and knows it from the relay's briefing."""

import io
from collections.abc import Iterator

from common.protocol.messages import Arrival, Sending
from common.traffic.endpoint import Endpoint, LiveSource
from common.traffic.replayed import Replayed
from common.traffic.sources.generated import generate


class Briefed(Endpoint):
    def __init__(self, sending: Sending) -> None:
        self._sending = sending

    def read(self) -> Iterator[Arrival]:
        sending = self._sending
        if sending.recorded is not None:
            return iter(sending.recorded)
        return generate(sending.schedule, None if sending.file is None else io.BytesIO(sending.file))


def briefed_source(sending: Sending) -> Endpoint:
    if sending.replayed is not None:
        return Replayed(sending.replayed, sending.schedule)
    return LiveSource() if sending.listen or sending.live else Briefed(sending)
