"""`--save`: a receiver's hits under `saved/NAME/`, with a file for each flow and one for each packet of the batch."""

from collections import defaultdict
from pathlib import Path

from common.errors import RsncError
from common.log.writer import append
from common.names import file_name
from common.protocol.messages import Setup
from common.traffic.endpoint import Delivery, Endpoint


class Saved(Endpoint):
    def __init__(self, folder: Path, node: str, setup: Setup) -> None:
        self._folder = folder / "saved" / file_name(node)
        self._flows = {flow.flow_id: flow.name for flow in setup.wanting if flow.flow_id}
        self._waiting: defaultdict[str, list[bytes]] = defaultdict(list)
        self._waiting.update({name: [] for name in self._flows.values()})
        self._made = False

    def write(self, hit: Delivery) -> None:
        self._waiting[self._flows.get(hit.flow_id, hit.name)].append(hit.payload)

    def flush(self) -> None:
        if not self._made:
            try:
                self._folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise RsncError(f"cannot make {self._folder}: {error.strerror}") from None
            self._made = True
        for name, payloads in self._waiting.items():
            append(self._folder / file_name(name), b"".join(payloads))
        self._waiting.clear()
