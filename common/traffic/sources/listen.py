"""`listen`: the datagrams that a real program sends to a port."""

from common.protocol.messages import Schedule
from common.scenario.spec import FlowSpec
from common.traffic.endpoint import LiveSource


class Listen(LiveSource):
    def __init__(self, flow: FlowSpec, schedule: Schedule) -> None:
        """The node's daemon opens the port."""
