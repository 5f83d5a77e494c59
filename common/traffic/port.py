"""A UDP port at which a real program's datagrams enter or leave the emulation."""

from collections import Counter
from collections.abc import Callable

from common import limits
from common.net import udp
from common.net.address import Address, parse_address, show_address
from common.protocol.messages import Schedule
from common.traffic.endpoint import Delivery, Endpoint, Survey


class UdpPort(Endpoint):
    live = True

    def __init__(self, address: str, *, listens: bool) -> None:
        """A source listens at `address`, and a sink sends to it."""
        self._address = parse_address(address)
        self._listens = listens
        self._port: udp.Port | None = None

    def survey(self, schedule: Schedule) -> Survey:
        return Survey(None, limits.PACKET_BYTES)

    async def open(self) -> str:
        if not self._listens:
            self._address = udp.resolve(self._address)
        self._port = await udp.Port.open((udp.bind if self._listens else udp.bind_towards)(self._address))
        return show_address(self._port.address)

    async def listen(self, take: Callable[[bytes], None], then: Callable[[], object], counts: Counter[str]) -> None:
        def screen(payload: bytes, _: Address) -> None:
            if len(payload) > limits.PACKET_BYTES:
                counts["oversize"] += 1
            else:
                take(payload)

        assert self._port, "it is opened first"
        await self._port.listen(screen, then)

    def write(self, hit: Delivery) -> None:
        assert self._port, "it is opened first"
        self._port.send(hit.payload, self._address)

    def close(self) -> None:
        if self._port:
            self._port.close()
