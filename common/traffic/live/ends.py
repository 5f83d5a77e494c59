"""All of one node's live ports and its interface, from its briefing. The relay and a receiver have the same."""

import asyncio
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable
from operator import itemgetter
from pathlib import Path
from time import monotonic_ns
from typing import TYPE_CHECKING

from common.log.ownership import ip_capture_path
from common.net.clock import first_of
from common.protocol.messages import Setup
from common.times import MS, NEVER
from common.traffic.endpoint import Endpoint, Take
from common.traffic.live.interface import Interface
from common.traffic.live.ports import ForwardingPorts, ListeningPort

if TYPE_CHECKING:
    from common.log.capture import IpCapture

_SOCKETS = 512  # for clients, at one node; the event loop watches descriptors below 1,024
_UNSORTED = 250 * MS


class LiveEnds:
    def __init__(self, setup: Setup, node: str, counts: Counter[str]) -> None:
        """What is turned away or dropped at any of them goes into `counts`, some of it only at `close`."""
        self._listening = {
            flow.flow_id: ListeningPort(flow.listen, flow.flow_id, counts, replies=flow.replies, numbered=flow.next_seq)
            for flow in setup.sending
            if flow.listen
        }
        self.interface = Interface(setup.attachment, node, counts) if setup.attachment else None
        self.inlets: list[Endpoint] = [*self._listening.values(), *filter(None, [self.interface])]
        self.outlets: dict[int, Endpoint] = {}  # by flow
        most = max(1, _SOCKETS // max(1, sum(bool(flow.replies) for flow in setup.wanting)))
        for flow in setup.wanting:
            if flow.forward:
                self.outlets[flow.flow_id] = ForwardingPorts(flow.forward, counts, replies=flow.replies, most=most)
                if flow.replies:
                    self.inlets.append(self.outlets[flow.flow_id])
            elif flow.answers:
                self.outlets[flow.flow_id] = self._listening[flow.answers]
            elif flow.routed and self.interface:
                self.outlets[flow.flow_id] = self.interface
        self._capture: IpCapture | None = None
        self._emulated: Callable[[int], int] = lambda time: time
        self._tapped: list[tuple[int, bytes]] = []  # each with the host's time
        self._all = list(dict.fromkeys([*self.inlets, *self.outlets.values()]))

    def capture(self, log: Path, emulated: Callable[[int], int]) -> None:
        """Keep the interface's packets beside the node's log. `emulated` turns the host's time into the run's."""
        from common.log.capture import IpCapture

        if self.interface:
            self._capture, self._emulated = IpCapture(ip_capture_path(log)), emulated
            self.interface.tap = lambda packet, time: self._tapped.append((time, packet))

    def flush(self, keep: int = _UNSORTED) -> None:
        """A packet is read a little after it is sent, so the latest wait for any that belong before them."""
        if self._capture:
            self._tapped.sort(key=itemgetter(0))
            settled = bisect_right(self._tapped, monotonic_ns() - keep, key=itemgetter(0))
            self._capture.packets += ((self._emulated(time), packet) for time, packet in self._tapped[:settled])
            del self._tapped[:settled]
            self._capture.flush()

    async def open(self) -> dict[int, str]:
        """Gives the address at which each flow listens."""
        addresses = {end: await end.open() for end in self._all}
        return {flow_id: addresses[port] for flow_id, port in self._listening.items()}

    async def listen(self, take: Take, then: Callable[[], object]) -> None:
        """Ends only with an error."""
        await first_of(asyncio.Event().wait(), *(end.listen(take, then) for end in self._all))

    def read_until(self, time: int) -> None:
        """Hand on all that came before this time of the host's."""
        time = min(time, monotonic_ns())
        for inlet in self.inlets:
            while inlet.read_waiting() < time:
                pass

    def close(self) -> None:
        for end in self._all:
            end.close()
        self.flush(keep=-NEVER)
