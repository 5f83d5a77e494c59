"""Writes a receiver's hits under `saved/NAME/`: a file for each batch packet, and one for each flow."""

from collections import defaultdict
from pathlib import Path

from common.errors import RsncError
from common.log.writer import append
from common.names import file_name
from common.protocol.messages import Setup
from common.traffic.endpoint import Delivery


class Saver:
    def __init__(self, folder: Path, node: str, setup: Setup) -> None:
        self._folder = folder / "saved" / file_name(node)
        self._flows = {flow.flow_id: flow.name for flow in setup.wanting if flow.flow_id}
        self._waiting: defaultdict[str, list[bytes]] = defaultdict(list)
        self._waiting.update({name: [] for name in self._flows.values()})
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise RsncError(f"cannot make {self._folder}: {error.strerror}") from None

    def add(self, hit: Delivery) -> None:
        self._waiting[self._flows.get(hit.flow_id, hit.name)].append(hit.payload)

    def flush(self) -> None:
        for name, payloads in self._waiting.items():
            append(self._folder / file_name(name), b"".join(payloads))
        self._waiting.clear()
