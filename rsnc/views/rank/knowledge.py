"""What one receiver knows, as a span of packets, rebuilt from its receptions in order of arrival.

An uncoded frame and a combination are equations. An XOR is none, as the decoder does not use it so: what came of it is
in the receiver's log. An evicted packet is unknown again, and the equations that it was taken out of stay
without it. What the receiver lets go on expiry still counts here, until the caller says to forget it.

A receiver does not log a packet that it takes from an XOR after the packet's last deadline. It does that if the packet
is an unknown of its equations and the others are in its store. Where the order of events leaves that open, there are
two spans, of the least and of the most that it knows, until they agree again.
"""

from collections.abc import Collection, Mapping
from copy import deepcopy

from common.coding.decoder import KEPT_FRAMES
from common.coding.elimination import MOST_ROWS, MOST_UNKNOWNS
from rsnc.analysis.span import Span
from rsnc.views.rank.arrivals import Reception

_LATE_PACKETS = 256  # that a decoder remembers


class KnownSpan:
    def __init__(self, has: Collection[str], expiries: Mapping[str, int], *, punctual: bool) -> None:
        """The caller keeps `expiries` up to date. `punctual` says that frames come in order and at known times."""
        self.overflowed = False  # the decoder may have dropped something for want of room
        self._punctual = punctual
        self._has = has
        self._expiries = expiries
        self._spans: list[Span[str]] = [Span()]  # the least first; they leave `has` out
        self._xors: list[list[str]] = []  # that it may not have undone
        self._late: dict[str, int] = {}  # the packets that it got after their expiry, numbered
        self._late_count = 0

    def bounds(self, packets: Collection[str]) -> tuple[int, int]:
        """The least and the most that its dimension within these packets can be."""
        ranks = [sum(packet in self._has for packet in packets) + span.rank_within(packets) for span in self._spans]
        return ranks[0], ranks[-1]

    def determines(self, packet: str) -> bool:
        return self._spans[0].determines(packet)

    def fork(self) -> "KnownSpan":
        return deepcopy(self, {id(shared): shared for shared in (self._has, self._expiries)})

    def hear(self, reception: Reception, horizon: int) -> None:
        """The decoder has let go of the unknowns that expired before `horizon`."""
        if tx := reception.tx:
            if tx.coefficients or len(tx.packets) == 1:
                self._check_late(tx.packets)
                self._add(dict(zip(tx.packets, tx.coefficients or [1], strict=False)), reception.latest)
                self._check_room(horizon)
            else:
                self._xors.append([packet for packet in tx.packets if packet not in self._has])
        for packet, evicted in reception.changes:
            if evicted:
                for span in self._spans:
                    span.forget(packet)
            elif packet in self._expiries:
                self._add({packet: 1}, reception.latest)
        if self._xors:
            self._undo_unlogged(reception, horizon)

    def forget(self, packet: str) -> None:
        for span in self._spans:
            span.forget(packet)
        self._late.pop(packet, None)
        self._xors = [xor for xor in self._xors if packet not in xor]
        if len({len(span.known) + span.equations for span in self._spans}) == 1:
            del self._spans[1:]

    def _add(self, row: dict[str, int], now: int) -> None:
        row = {packet: value for packet, value in row.items() if packet not in self._has}
        for packet in [span.add(row) for span in self._spans][-1]:
            if self._expiries[packet] < now:
                self._late_count += 1
                self._late[packet] = self._late_count

    def _undo_unlogged(self, reception: Reception, horizon: int) -> None:
        spans, now = self._spans, reception.latest
        self._punctual &= len(self._xors) <= KEPT_FRAMES
        sure = self._punctual and len(spans) == 1 and not any(change.evicted for change in reception.changes)
        while packet := self._next_undone(horizon, now):
            if sure:
                self._add({packet: 1}, now)
                continue
            if len(spans) == 1:
                spans.append(deepcopy(spans[0]))
            spans[-1].add({packet: 1})
        # An XOR is tried once, when it comes to lack only one packet.
        fewest = 2 if self._punctual and len(spans) == 1 else 1
        self._xors = [xor for xor in self._xors if len(set(xor) - spans[0].known) >= fewest]

    def _next_undone(self, horizon: int, now: int) -> str | None:
        most = self._spans[-1]
        for xor in self._xors:
            lacking = [packet for packet in xor if packet not in most.known]
            expired = len(lacking) == 1 and lacking[0] in most.unknown and horizon <= self._expiries[lacking[0]] < now
            # What comes after its expiry is not stored.
            if expired and not (self._punctual and any(packet in self._late for packet in xor)):
                return lacking[0]
        return None

    def _check_late(self, packets: list[str]) -> None:
        if (gone := self._late_count - _LATE_PACKETS) > 0:
            self.overflowed |= any(self._late.get(packet, gone + 1) <= gone for packet in packets)

    def _check_room(self, horizon: int) -> None:
        span = self._spans[0]
        if not self.overflowed and (span.equations > MOST_ROWS or len(span.unknown) > MOST_UNKNOWNS):
            live = [packet for packet in span.unknown if self._expiries[packet] >= horizon]
            self.overflowed = len(live) > MOST_UNKNOWNS or span.rank_within(live) > MOST_ROWS
