"""The files under `saved/` are the hits that the logs have: each packet whole, and a flow's in order.

The first pass notes which requests were hits, in a bit each. A second, over the relay's log, gives their sizes and
hashes in each flow's order. Files of other names are the user's.
"""

import os
from collections import defaultdict
from collections.abc import Container, Iterable
from hashlib import sha256
from pathlib import Path

from common.log import events
from common.log.ownership import SAVED
from common.names import file_name
from common.scenario.resolved import ResolvedScenario
from common.times import NEVER
from rsnc.analysis.records import Outcome, Violation

_BUNCH = 256  # packets that are compared for each opening of a file


class _File:
    def __init__(self, run: Path, receiver: str, name: str) -> None:
        self.name = f"{SAVED}/{file_name(receiver)}/{file_name(name)}"
        self.path = run / self.name
        self.hits = bytearray()
        self.due: list[events.NewPacket] = []
        self.first_open = NEVER  # of the requests that the logs do not end
        self.whole = True  # False if it may stop short
        self._offset = 0

    def mark(self, seq: int) -> None:
        self.hits += bytes(max(0, seq // 8 + 1 - len(self.hits)))
        self.hits[seq // 8] |= 1 << seq % 8

    def has(self, seq: int) -> bool:
        return seq // 8 < len(self.hits) and bool(self.hits[seq // 8] >> seq % 8 & 1)

    def compare(self) -> None:
        due, self.due = self.due, []
        if not self.path.is_file():
            if self.whole and due:
                raise Violation(f"{self.name} is missing")
            return
        with self.path.open("rb") as file:
            file.seek(self._offset)
            for packet in due:
                data = file.read(packet.size)
                self._offset += packet.size
                if len(data) < packet.size and self.whole:
                    raise Violation(f"{self.name} is cut short, at {packet.packet}")
                if len(data) == packet.size and sha256(data).hexdigest() != packet.sha256:
                    raise Violation(f"{self.name} does not have the bytes of {packet.packet}")

    def finish(self, may_go_on: bool) -> None:
        self.compare()
        if not may_go_on and self.path.is_file() and self.path.stat().st_size > self._offset:
            raise Violation(f"{self.name} has more than the log's hits")


class SavedCheck:
    def __init__(self, run: Path, scenario: ResolvedScenario) -> None:
        self._files: defaultdict[str, dict[str, _File]] = defaultdict(dict)  # by flow or packet, and by receiver
        for receiver in scenario.destinations:
            for name in scenario.wanted_by(receiver):
                self._files[name][receiver] = _File(run, receiver, name)

    def any_exists(self) -> bool:
        return any(os.path.exists(file.path) for files in self._files.values() for file in files.values())

    def note(self, outcome: Outcome) -> None:
        packet = outcome.packet.event
        if file := self._files[packet.flow or packet.packet].get(outcome.receiver):
            if outcome.ending is None:  # the hits behind it wait for it
                file.whole, file.first_open = False, min(file.first_open, _seq(packet))
            elif type(outcome.ending) is events.Hit:
                file.mark(_seq(packet))

    def check(self, packets: Iterable[events.NewPacket], *, whole: Container[str], restarted: Container[str]) -> None:
        """`whole` has the receivers whose log, and the relay's, ended in order. A restart leaves a hole anywhere."""
        for files in self._files.values():
            for receiver, file in list(files.items()):
                file.whole &= receiver in whole
                if receiver in restarted:
                    del files[receiver]
        for packet in packets:
            for receiver, file in self._files[packet.flow or packet.packet].items():
                # Past the end of a log, an open request may have been a hit, and moved all that follow it.
                if file.has(_seq(packet)) and (receiver in whole or _seq(packet) < file.first_open):
                    file.due.append(packet)
                    if len(file.due) >= _BUNCH:
                        file.compare()
        for files in self._files.values():
            for receiver, file in files.items():
                file.finish(may_go_on=receiver not in whole)


def _seq(packet: events.NewPacket) -> int:
    return int(packet.packet.rpartition(".")[2]) if packet.flow else 0
