"""The UDP ports of live flows: one at which a program's datagrams come in, and those from which they go out.

With `replies`, the two work as a NAT does. The listening port numbers each address that it hears from, and a datagram
carries that number across. At the far end each number has a socket of its own, so the program there sees as many
clients as there are. What comes back to a socket crosses with the same number, and leaves by the listening port.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from select import select
from time import monotonic_ns

from common import limits
from common.net import udp
from common.net.address import Address, parse_address
from common.net.clock import Readers
from common.net.lookup import look_up
from common.times import NEVER
from common.traffic.endpoint import Delivery, Endpoint, Take

_CLIENTS_KNOWN = 65_536


class ListeningPort(Endpoint):
    def __init__(
        self, address: str, flow_id: int, counts: Counter[str], *, replies: bool = False, numbered: int = 0
    ) -> None:
        """An earlier process of this node may have `numbered` so many clients."""
        self._address = parse_address(address)
        self._flow_id = flow_id
        self._counts = counts
        self._replies = replies
        self._port: udp.Port | None = None
        self._screen: Callable[[bytes, Address], None] | None = None
        self._numbers: dict[Address, int] = {}  # the least recently heard first
        self._clients: dict[int, Address] = {}
        self._last_number = numbered

    async def open(self) -> str:
        address = look_up(self._address)
        self._port = await udp.Port.open(udp.bind(address, answers=self._replies))
        self._port.stamp_arrivals()
        return str(replace(address, port=self._port.address[1]))

    async def listen(self, take: Take, then: Callable[[], object]) -> None:
        port = self._port
        assert port, "it is opened first"

        def screen(payload: bytes, source: Address) -> None:
            if len(payload) > limits.PACKET_BYTES:
                self._counts["oversize"] += 1
            else:
                take(self._flow_id, payload, port.arrived, self._number(source) if self._replies else 0)

        self._screen = screen
        try:
            await port.listen(screen, then)
        finally:
            self._screen = None

    def _number(self, source: Address) -> int:
        if not (number := self._numbers.pop(source, 0)):
            number = self._last_number = self._last_number + 1
            if len(self._numbers) == _CLIENTS_KNOWN:
                del self._clients[self._numbers.pop(next(iter(self._numbers)))]
        self._numbers[source], self._clients[number] = number, source
        return number

    def read_waiting(self) -> int:
        now = monotonic_ns()
        return self._port.arrived if self._port and self._screen and self._port.read_bunch(self._screen) else now

    def write(self, hit: Delivery) -> None:
        """A reply."""
        assert self._port, "it is opened first"
        if client := self._clients.get(hit.client):
            self._port.send(hit.payload, client)
        else:
            self._counts["clients_forgotten"] += 1

    def close(self) -> None:
        if self._port:
            self._counts["kernel_drops"] += self._port.drops
            self._port.close()
            self._port = None


class ForwardingPorts(Endpoint):
    def __init__(self, address: str, counts: Counter[str], *, replies: int = 0, most: int = 1) -> None:
        """`replies` is the flow that takes what comes back, if one does. At `most` so many clients have a socket."""
        self._program = parse_address(address)
        self._counts = counts
        self._replies = replies
        self._most = most
        self._sockets: dict[int, udp.StampedSocket] = {}  # by client, the least recently used first
        self._spare: udp.StampedSocket | None = None
        self._readers = Readers()
        self._take: Take | None = None
        self._then: Callable[[], object] = lambda: None

    async def open(self) -> str:
        self._found = look_up(self._program)
        self._destination = udp.resolve(self._found)
        self._spare = udp.StampedSocket(udp.bind_towards(self._found))  # so that a wrong address shows before time 0
        return ""

    async def listen(self, take: Take, then: Callable[[], object]) -> None:
        self._take, self._then = take, then
        try:
            await self._readers.run()
        finally:
            self._take = None

    def write(self, hit: Delivery) -> None:
        sock = self._sockets.pop(hit.client) if hit.client in self._sockets else self._socket_for(hit.client)
        self._sockets[hit.client] = sock
        if not sock.send(hit.payload, self._destination):
            self._counts["not_handed_on"] += 1

    def _socket_for(self, client: int) -> udp.StampedSocket:
        if len(self._sockets) == self._most:
            self._counts["clients_forgotten"] += 1
            self._retire(self._sockets.pop(next(iter(self._sockets))))
        sock, self._spare = self._spare or udp.StampedSocket(udp.bind_towards(self._found)), None
        self._readers.add(sock.fileno(), partial(self._on_readable, client, sock))
        return sock

    def _retire(self, sock: udp.StampedSocket) -> None:
        while not self._replies and (unread := sock.read_bunch()):
            self._counts["replies_dropped"] += len(unread)
        self._counts["kernel_drops" if self._replies else "replies_dropped"] += sock.drops
        self._readers.remove(sock.fileno())
        sock.close()

    def _on_readable(self, client: int, sock: udp.StampedSocket) -> None:
        self._read(client, sock)
        self._then()

    def _read(self, client: int, sock: udp.StampedSocket) -> int:
        """Gives the time up to which it has been read."""
        bunch = sock.read_bunch()
        for payload, arrived in bunch:
            if not (self._replies and self._take):
                self._counts["replies_dropped"] += 1
            elif len(payload) > limits.PACKET_BYTES:
                self._counts["oversize"] += 1
            else:
                self._take(self._replies, payload, arrived, client)
        return bunch[-1][1] if len(bunch) == udp.BUNCH else NEVER

    def read_waiting(self) -> int:
        now = monotonic_ns()
        ready = select(list(self._sockets.values()), (), (), 0)[0] if self._take and self._sockets else []
        return min([now, *(self._read(client, sock) for client, sock in self._sockets.items() if sock in ready)])

    def close(self) -> None:
        while self._sockets:
            self._retire(self._sockets.popitem()[1])
        if self._spare:
            self._spare.close()
