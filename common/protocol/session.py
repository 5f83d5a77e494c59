"""One end of the conversation between the relay and a receiver, over a real network. No I/O.

Every datagram has a serial number, by which repeats are dropped and real losses counted. Reliable
messages also come out once and in order, and are sent again until acknowledged. Times called `now` are
the host's; a `stamp` is emulated time, and only carried.
"""

from collections import Counter, deque
from itertools import islice

from msgspec import Struct

from common import limits
from common.protocol.envelope import MORE, OVERHEAD, Envelope, Header
from common.times import MS

_PIECE_BYTES = 16_000
# What is in flight must fit a default socket buffer.
_WINDOW = 48
_WINDOW_BYTES = 96_000
_RESENT = 3
_FIRST_RETRY = 15 * MS
_LAST_RETRY = 250 * MS
_GAPS_KEPT = 4096


class Incoming(Struct, gc=False):
    body: bytes
    stamp: int


class _Piece(Struct, gc=False):
    """A reliable message, or a part of a long one."""

    seq: int
    body: bytes
    stamp: int
    flags: int = 0


class Session:
    def __init__(self, envelope: Envelope, number: int, counts: Counter[str]) -> None:
        self.number = number
        self.outgoing: list[bytes] = []
        self.owes_ack = False
        self._envelope = envelope
        self._counts = counts
        self._serial = 0
        self._seq = 0
        self._queued: deque[_Piece] = deque()
        self._unacked: deque[_Piece] = deque()
        self._unacked_bytes = 0
        self._retry_at = 0
        self._patience = _FIRST_RETRY
        self._highest = 0
        self._gaps: dict[int, None] = {}
        self._received = 0
        self._early: dict[int, _Piece] = {}
        self._pieces: list[bytes] = []

    @property
    def settled(self) -> bool:
        return not self._unacked

    def seal(self, body: bytes, stamp: int, seq: int = 0, flags: int = 0) -> bytes:
        self._serial += 1
        self.owes_ack = False
        return self._envelope.seal(body, self.number, self._serial, seq, self._received, stamp, flags)

    def send(self, body: bytes, stamp: int = 0) -> None:
        self.outgoing.append(self.seal(body, stamp))

    def send_reliably(self, body: bytes, stamp: int = 0) -> None:
        if len(body) > limits.DATAGRAM_BYTES - OVERHEAD:
            *leading, body = (body[at : at + _PIECE_BYTES] for at in range(0, len(body), _PIECE_BYTES))
            for piece in leading:
                self._seq += 1
                self._queued.append(_Piece(self._seq, piece, stamp, MORE))
        self._seq += 1
        self._queued.append(_Piece(self._seq, body, stamp))
        self._fill_window()

    def _fill_window(self) -> None:
        while self._queued and len(self._unacked) < _WINDOW and self._unacked_bytes < _WINDOW_BYTES:
            piece = self._queued.popleft()
            self._unacked.append(piece)
            self._unacked_bytes += len(piece.body)
            self.outgoing.append(self.seal(piece.body, piece.stamp, piece.seq, piece.flags))

    def retry(self, now: int) -> None:
        """Call often. Sends again what has waited too long, and any acknowledgement that is owed."""
        if self._unacked and not self._retry_at:
            self._retry_at = now + self._patience
        elif self._unacked and now >= self._retry_at:
            self._patience = min(self._patience * 3 // 2, _LAST_RETRY)
            self._retry_at = now + self._patience
            self._resend()
        self.acknowledge()

    def acknowledge(self) -> None:
        if self.owes_ack:
            self.send(b"")

    def _resend(self) -> None:
        # A peer that is only slow would be buried by the whole window.
        oldest = islice(self._unacked, _RESENT)
        self.outgoing += [self.seal(piece.body, piece.stamp, piece.seq, piece.flags) for piece in oldest]

    def is_fresh(self, serial: int) -> bool:
        if serial == self._highest + 1:
            self._highest = serial
        elif serial > self._highest:
            self._counts["lost"] += serial - self._highest - 1
            self._gaps.update(dict.fromkeys(range(max(self._highest + 1, serial - _GAPS_KEPT), serial)))
            if len(self._gaps) > 2 * _GAPS_KEPT:
                self._gaps = dict.fromkeys(list(self._gaps)[-_GAPS_KEPT:])
            self._highest = serial
        elif serial in self._gaps:
            del self._gaps[serial]
            self._counts["lost"] -= 1
            self._counts["reordered"] += 1
        else:
            self._counts["repeated"] += 1
            return False
        return True

    def receive(self, header: Header, body: bytes) -> list[Incoming]:
        """The messages that a fresh datagram makes ready."""
        seq, ack = header.seq, header.ack
        if self._unacked and self._unacked[0].seq <= ack:
            while self._unacked and self._unacked[0].seq <= ack:
                self._unacked_bytes -= len(self._unacked.popleft().body)
            self._retry_at, self._patience = 0, max(_FIRST_RETRY, self._patience * 2 // 3)
            self._fill_window()
        if not seq:
            return [Incoming(body, header.stamp)] if body else []
        self.owes_ack = True
        if self._received < seq <= self._received + _WINDOW:
            self._early[seq] = _Piece(seq, body, header.stamp, header.flags)
        ready = []
        while piece := self._early.pop(self._received + 1, None):
            self._received = piece.seq
            self._pieces.append(piece.body)
            if not piece.flags & MORE:
                ready.append(Incoming(b"".join(self._pieces), piece.stamp))
                self._pieces.clear()
        return ready
