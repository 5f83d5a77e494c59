"""Where a receiver's hits go: into files, or to a program's port."""

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from common.protocol.messages import Setup
from common.traffic.endpoint import Delivery, Endpoint
from common.traffic.sinks.saved import Saved


class Sinks:
    """All of one receiver's."""

    def __init__(self, setup: Setup, node: str, save_in: Path | None, resuming: bool = False) -> None:
        self.all: list[Endpoint] = [Saved(save_in, node, setup.wanting, resuming)] if save_in else []
        of_every_flow = list(self.all)
        self._of_flow: defaultdict[int, list[Endpoint]] = defaultdict(of_every_flow.copy)
        self.forwarded = {flow.flow_id for flow in setup.wanting if flow.forward}
        for flow in setup.wanting:
            if flow.forward:
                from common.traffic.port import UdpPort  # only a live flow pays for asyncio

                self.all.append(UdpPort(flow.forward, listens=False))
                self._of_flow[flow.flow_id].append(self.all[-1])

    def drain(self, hits: list[Delivery], on_forward: Callable[[str], object] = str) -> None:
        """Write them, and leave the list empty. `on_forward` hears the name of each that has gone to a port."""
        for hit in hits:
            for sink in self._of_flow[hit.flow_id]:
                sink.write(hit)
            if hit.flow_id in self.forwarded:
                on_forward(hit.name)
        hits.clear()

    def flush(self) -> None:
        for sink in self.all:
            sink.flush()
