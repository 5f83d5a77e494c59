"""`--save`: a receiver's hits under `saved/NAME/`, with a file for each flow and one for each packet of the batch."""

from collections import defaultdict
from pathlib import Path

from common.errors import RsncError
from common.log.ownership import SAVED, in_the_way, is_vacant
from common.log.writer import append
from common.names import file_name
from common.protocol.messages import Wanting
from common.traffic.endpoint import Delivery, Endpoint


class Saved(Endpoint):
    def __init__(self, folder: Path, node: str, wanting: list[Wanting], resuming: bool) -> None:
        """If it is `resuming`, an earlier process of this node has begun the files."""
        self._folder = folder / SAVED / file_name(node)
        self._resuming = resuming
        self._begun: set[str] = set()
        self._flows = {flow.flow_id: flow.name for flow in wanting if flow.flow_id}
        self._waiting: defaultdict[str, list[bytes]] = defaultdict(list)
        self._waiting.update({flow.name: [] for flow in wanting if flow.flow_id and not flow.routed})
        self._made = False
        for name in self._flows.values():
            self._claim(name)

    def _claim(self, name: str) -> Path:
        path = self._folder / file_name(name)
        if not (name in self._begun or self._resuming or is_vacant(path)):
            raise in_the_way(path)
        self._begun.add(name)
        return path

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
            append(self._claim(name), b"".join(payloads))
        self._waiting.clear()
