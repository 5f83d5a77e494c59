"""For each receiver and packet, the chance that it is lacked, by the last report and the frames since.

The table has a row for each receiver and a column for each packet. A row is worked out afresh when its receiver has
news, and every frame that is sent lowers the chances in its columns. Packets are taken to be lacked independently.
"""

from math import prod

import numpy as np
from numpy.typing import NDArray

from relay.schedulers.adapting.listeners import Aired, Listener
from relay.schedulers.interface.records import PacketInfo
from relay.schedulers.interface.view import View

Matrix = NDArray[np.float64]

_SPARE_COLUMNS = 32


class Chances:
    """It is made with room for `new` more packets and some to spare. Make another once `has_room` fails."""

    def __init__(self, view: View, listeners: list[Listener], new: int) -> None:
        self.listeners = listeners
        self.packets: list[PacketInfo] = []
        self.columns: dict[str, int] = {}
        self._keeps = view.store > 0
        lacked = {
            name for listener in listeners for name in view.lacks(listener.name) if view.wants(listener.name, name)
        }
        self._room = len(lacked) + new + _SPARE_COLUMNS
        shape = len(listeners), self._room
        self.lacks = np.ones(shape)
        self.has = np.zeros(shape)  # from before the packet was sent
        self.deadlines = np.full(shape, -np.inf)  # less the margin; minus infinity where no request is open
        self.last_sent = np.full(shape, -np.inf)  # the end of the last frame for it, while a report of that may come
        self.sizes, self.benefits, self.audiences = np.zeros((3, self._room))
        self._news = [-1] * len(listeners)
        for name in view.sent:
            if name in lacked:
                self.add(view, view.packet(name))

    def has_room(self, packets: int) -> bool:
        return len(self.packets) + packets <= self._room

    def add(self, view: View, packet: PacketInfo) -> None:
        name, column = packet.name, len(self.packets)
        self.columns[name] = column
        self.packets.append(packet)
        self.sizes[column], self.benefits[column] = packet.size, packet.benefit
        self.audiences[column] = len(packet.deadlines_ns)
        for row, listener in enumerate(self.listeners):
            if view.wants(listener.name, name):
                self.deadlines[row, column] = packet.deadlines_ns[listener.name] - packet.margin_ns
            elif name not in view.sent or not self._keeps:
                self.has[row, column] = view.holds(listener.name, name)

    def holds(self, columns: NDArray[np.intp]) -> Matrix:
        has = self.has[:, columns]
        return np.maximum(has, 1 - self.lacks[:, columns]) if self._keeps else has

    def refresh(self, view: View) -> None:
        stale = [row for row, listener in enumerate(self.listeners) if self._news[row] != listener.news]
        if stale:
            sent = view.sent
            unsent = np.array([0.0 if name in sent else 1.0 for name in self.columns])
            for row in stale:
                self._read_report(view, row, unsent)

    def _read_report(self, view: View, row: int, unsent: Matrix) -> None:
        listener, columns = self.listeners[row], self.columns
        self._news[row] = listener.news
        chances = {name: 1.0 for name in view.lacks(listener.name) if name in columns}
        ends = self._replay(listener, chances)
        lacks, last_sent, deadlines = self.lacks[row], self.last_sent[row], self.deadlines[row]
        lacks[: len(unsent)] = unsent
        last_sent.fill(-np.inf)
        for name, chance in chances.items():
            column = columns[name]
            lacks[column] = chance
            if name in ends:
                last_sent[column] = ends[name]
            elif not view.wants(listener.name, name):
                deadlines[column] = -np.inf

    def _replay(self, listener: Listener, lacks: dict[str, float]) -> dict[str, int]:
        """Lowers `lacks` by the unreported frames. Gives the end of the last for each packet, unless it is overdue."""
        ends: dict[str, int] = {}
        for place, frame in enumerate(listener.unreported):
            if frame.combination:
                continue
            names = frame.packets
            if len(names) > 1:
                decoded = self._decodable(names, lacks)
            elif names[0] in lacks:
                decoded = [(names[0], 1.0)]
            else:
                continue
            overdue = place < listener.overdue
            arrives = listener.despite_silence if overdue else 1 - listener.loss
            for name, chance in decoded:
                lacks[name] *= 1 - arrives * chance
                if not overdue:
                    ends[name] = frame.end_ns
        return ends

    def _decodable(self, names: list[str], lacks: dict[str, float]) -> list[tuple[str, float]]:
        """The packets of an XOR that it may yield, each with the chance that all the others are held."""
        mine = [name for name in names if name in lacks]
        if len(mine) < 2:
            return [(mine[0], 1.0)] if mine else []
        if not self._keeps:
            return []
        holds = [1 - lacks[name] for name in mine]
        others = [(name, prod(holds[:place]) * prod(holds[place + 1 :])) for place, name in enumerate(mine)]
        return [pair for pair in others if pair[1]]

    def delivering(self, columns: list[int]) -> Matrix:
        """For each of these packets, the chance that a receiver holds all the others."""
        if len(columns) == 1:
            return np.ones((len(self.listeners), 1))
        holds = self.holds(np.array(columns))
        others: Matrix = np.where(np.eye(len(columns), dtype=bool), 1, holds[:, None, :]).prod(axis=2)
        return others

    def sent(self, frame: Aired, hearing: set[Listener]) -> None:
        columns = [self.columns[name] for name in frame.packets]
        arrives = np.array([1 - listener.loss if listener in hearing else 0.0 for listener in self.listeners])
        if len(columns) == 1:  # most are, and a slice is quicker
            self.lacks[:, columns[0]] *= 1 - arrives
            self.last_sent[arrives > 0, columns[0]] = frame.end_ns
            return
        decoded = arrives[:, None] * self.delivering(columns)
        self.lacks[:, columns] *= 1 - decoded
        self.last_sent[:, columns] = np.where(decoded > 0, frame.end_ns, self.last_sent[:, columns])
