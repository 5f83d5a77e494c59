"""Where a node's hits go: into files, or to a program."""

from collections.abc import Callable, Mapping
from pathlib import Path

from common.protocol.messages import Setup
from common.traffic.endpoint import Endpoint
from common.traffic.reorder import ReorderBuffer
from common.traffic.sinks.saved import Saved


class Sinks:
    """All of one node's."""

    def __init__(
        self,
        setup: Setup,
        node: str,
        save_in: Path | None,
        resuming: bool = False,
        outlets: Mapping[int, Endpoint] | None = None,
    ) -> None:
        """`outlets` lead to the programs, by flow."""
        self.outlets = outlets or {}
        self._saved = Saved(save_in, node, setup.wanting, resuming) if save_in else None
        self._in_order = self.outlets.keys() & {flow.flow_id for flow in setup.wanting if flow.ordered}

    def drain(self, output: ReorderBuffer, on_forward: Callable[[str], object] = lambda name: None) -> None:
        """Write all that it has let go. `on_forward` hears the name of each hit that has gone to a program."""
        for hit in (*output.unordered, *(hit for hit in output.ready if hit.flow_id in self._in_order)):
            self.outlets[hit.flow_id].write(hit)
            on_forward(hit.name)
        if self._saved:
            for hit in output.ready:
                self._saved.write(hit)
        output.ready.clear()
        output.unordered.clear()

    def flush(self) -> None:
        if self._saved:
            self._saved.flush()
