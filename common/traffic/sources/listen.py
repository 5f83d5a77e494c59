"""`listen`: the datagrams that a real program sends to a port."""

from common.protocol.messages import Schedule
from common.scenario.spec import FlowSpec
from common.traffic.port import UdpPort


class Listen(UdpPort):
    def __init__(self, flow: FlowSpec, schedule: Schedule) -> None:
        assert flow.listen
        super().__init__(flow.listen, listens=True)
