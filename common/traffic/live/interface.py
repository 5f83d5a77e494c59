"""A node's IP interface: each packet that its namespace sends joins the flow to its destination.

Packets are read from a packet socket on the device, and not from the TUN descriptor. Only the socket says when each was
sent and how many it had no room for, and without those a slow host would pass for a quick link.
"""

import asyncio
import os
import socket
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from time import monotonic_ns

from common import limits
from common.errors import RsncError
from common.net import keeper, udp
from common.net.clock import Readers
from common.protocol.messages import Attachment
from common.traffic.endpoint import Delivery, Endpoint, Take

_DESTINATION = slice(16, 20)
_MULTICAST = range(224, 240)  # an address's first byte


class Interface(Endpoint):
    def __init__(self, attachment: Attachment, node: str, counts: Counter[str]) -> None:
        self.tap: Callable[[bytes, int], None] | None = None  # hears each packet, either way, with the host's time
        self._attachment = attachment
        self._node = node
        self._counts = counts
        self._take: Take | None = None
        self._socket: udp.StampedSocket | None = None
        self._tun: int | None = None
        self._link_header = b""
        self._readers = Readers()

    async def open(self) -> str:
        request = keeper.KeeperRequest(self._node, "device")
        if not (answer := await asyncio.to_thread(keeper.ask, self._attachment.keeper, request)):
            raise RsncError(f"{self._node} has no namespace; with `network`, every node must be on the launcher's host")
        reply, (packets, *tun) = answer
        self._socket, self._link_header = udp.StampedSocket(socket.socket(fileno=packets)), reply.link_header
        self._tun = tun[0] if tun else None
        return ""

    async def listen(self, take: Take, then: Callable[[], object]) -> None:
        assert self._socket, "it is opened first"

        def on_readable() -> None:
            self.read_waiting()
            then()

        self._take = take
        self._readers.add(self._socket.fileno(), on_readable)
        try:
            await self._readers.run()
        finally:
            self._take = None

    def read_waiting(self) -> int:
        now, take, routes = monotonic_ns(), self._take, self._attachment.routes
        if not (take and self._socket and (bunch := self._socket.read_bunch())):
            return now
        for frame, sent in bunch:
            packet = frame[len(self._link_header) :]
            if self.tap:
                self.tap(packet, sent)
            destination = packet[_DESTINATION] if len(packet) >= 20 and packet[0] >> 4 == 4 else b"\0"
            flow_id = self._attachment.everyone if destination[0] in _MULTICAST else routes.get(destination)
            if not flow_id:
                self._counts["unroutable"] += 1
            elif len(packet) > limits.MTU:
                self._counts["over_mtu"] += 1
            else:
                take(flow_id, packet, sent, 0)
        with suppress(OSError):
            while self._tun is not None:
                os.read(self._tun, 1)  # its copies of the same packets
        return bunch[-1][1] if len(bunch) == udp.BUNCH else now

    def write(self, hit: Delivery) -> None:
        assert self._socket, "it is opened first"
        if self.tap:
            self.tap(hit.payload, monotonic_ns())
        try:
            os.write(self._socket.fileno() if self._tun is None else self._tun, self._link_header + hit.payload)
        except OSError:  # a program has taken the device down
            self._counts["not_handed_on"] += 1

    def close(self) -> None:
        if self._socket:
            self._counts["kernel_drops"] += self._socket.drops
            self._readers.remove(self._socket.fileno())
            self._socket.close()
        if self._tun is not None:
            os.close(self._tun)
        self._socket = self._tun = None
