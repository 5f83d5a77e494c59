"""A UDP port at which a real program's datagrams enter or leave the emulation."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from time import monotonic_ns

from common import limits
from common.net import udp
from common.net.address import Address, parse_address
from common.net.lookup import look_up
from common.protocol.messages import Schedule
from common.traffic.endpoint import Delivery, Endpoint, Survey, Take


class UdpPort(Endpoint):
    live = True

    def __init__(self, address: str, *, listens: bool) -> None:
        """A source listens at `address`, and a sink sends to it."""
        self._address: Address = parse_address(address)
        self._listens = listens
        self._port: udp.Port | None = None
        self._screen: Callable[[bytes, Address], None] | None = None

    def survey(self, schedule: Schedule) -> Survey:
        return Survey(None, limits.PACKET_BYTES)

    async def open(self) -> str:
        address = look_up(self._address)
        if self._listens:
            self._port = await udp.Port.open(udp.bind(address, answers=False))
            self._port.stamp_arrivals()
            return str(replace(address, port=self._port.address[1]))
        self._port = await udp.Port.open(udp.bind_towards(address))
        self._address = udp.resolve(address)
        return ""

    async def listen(self, take: Take, then: Callable[[], object], counts: Counter[str]) -> None:
        port = self._port
        assert port, "it is opened first"

        def screen(payload: bytes, _: Address) -> None:
            if len(payload) > limits.PACKET_BYTES:
                counts["oversize"] += 1
            else:
                take(payload, port.arrived)

        self._screen = screen
        try:
            await port.listen(screen, then)
        finally:
            self._screen = None

    def read_waiting(self) -> int:
        now = monotonic_ns()
        return self._port.arrived if self._port and self._screen and self._port.read_bunch(self._screen) else now

    @property
    def drops(self) -> int:
        return self._port.drops if self._port else 0

    def write(self, hit: Delivery) -> None:
        assert self._port, "it is opened first"
        self._port.send(hit.payload, self._address)

    def close(self) -> None:
        if self._port:
            self._port.close()
