"""Who is in the run: the handshake, each receiver's session, and whether it still answers. No I/O.

A process that asks to join is invited, with a random session number. It is seated when it echoes that number, and
dismissed when it has been silent for too long or another takes its name. A name has at most one seated process, a
session is bound to one address, and a dismissed session is never seated again.
"""

import os
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from common.names import suggest
from common.net.address import Address
from common.protocol import messages
from common.protocol.envelope import Envelope, Rejected
from common.protocol.messages import Message, decode, encode
from common.protocol.session import Incoming, Session
from common.subnet import SocketId, receiver_ip
from common.times import SECOND

SILENCE = 3 * SECOND
# A name passes to a new process only when the old one has missed a few pings.
_VACANT_AFTER = SECOND
_INVITATIONS_KEPT = 4096


@dataclass(slots=True)
class Peer:
    index: int
    name: str
    address: Address
    session: Session
    nonce: bytes
    silent: int = 0
    logged: dict[int, int] = field(default_factory=dict)
    hits: int = 0
    misses: int = 0
    timer: int = 0  # under lockstep, from its last answer
    owed: int = 0  # and how many answers it owes
    bye: messages.Bye | None = None

    @property
    def in_captures(self) -> SocketId:
        return SocketId(receiver_ip(self.index), self.address[1])


class Reply(NamedTuple):
    """An answer to a node that has no session."""

    datagram: bytes
    address: Address


class SessionTable:
    def __init__(self, names: list[str], key: bytes, terms: messages.Welcome) -> None:
        self.peers: list[Peer | None] = [None] * len(names)
        self.counts: Counter[str] = Counter()
        self.replies: list[Reply] = []
        self.envelope = Envelope(key, at_relay=True)
        self.closed = False
        self._indices = {name: index for index, name in enumerate(names)}
        self._terms = terms
        self._seated: dict[int, Peer] = {}
        self._invited: dict[int, Peer] = {}
        self._dismissed: dict[int, Peer] = {}
        self._seen: set[int] = set()

    def present(self) -> list[Peer]:
        return [peer for peer in self.peers if peer]

    def receive(self, datagram: bytes, address: Address) -> tuple[Peer, list[Incoming]] | None:
        """The sender and the bodies that are ready. A newcomer's first is `Hello`; `seat` it then."""
        try:
            header, body = self.envelope.open(datagram)
        except Rejected as rejected:
            self.counts[rejected.args[0]] += 1
            return None
        number = header.session
        if not number:
            self._greet(decode(body), address)
            return None
        peer = self._seated.get(number) or self._invited.get(number) or self._dismissed.get(number)
        if peer is None or peer.address != address:
            self.counts["replayed"] += 1
        elif number in self._dismissed:
            self._refuse(peer.nonce, address, "the relay took it for dead; start it again to rejoin", True, number)
        elif peer.session.is_fresh(header.serial):
            peer.silent = 0
            return peer, peer.session.receive(header, body)
        return None

    def _greet(self, join: Message | None, address: Address) -> None:
        if not isinstance(join, messages.Join):
            self.counts["malformed"] += 1
            return
        everyone = (*self._invited.values(), *self._seated.values(), *self._dismissed.values())
        known = next((peer for peer in everyone if peer.nonce == join.nonce), None)
        index = self._indices.get(join.name)
        if known and (known.address != address or known.session.number not in self._invited):
            self.counts["replayed"] += known.address != address
        elif index is None:
            reason = f"the relay's scenario has no such receiver; {suggest(join.name, self._indices)}"
            self._refuse(join.nonce, address, reason, True)
        elif self.closed:
            self._refuse(join.nonce, address, "the run is ending", False)
        elif (holder := self.peers[index]) and holder.silent < _VACANT_AFTER:
            self._refuse(join.nonce, address, "another process is in the run under this name", False)
        else:
            self._welcome(known or self._invite(index, join, address))

    def _invite(self, index: int, join: messages.Join, address: Address) -> Peer:
        # The newcomer must echo this number, which a recording from another run cannot.
        number = int.from_bytes(os.urandom(8)) | 1
        peer = Peer(index, join.name, address, Session(self.envelope, number, self.counts), join.nonce)
        self._invited[number] = peer
        if len(self._invited) > _INVITATIONS_KEPT:
            del self._invited[next(iter(self._invited))]
        return peer

    def _welcome(self, peer: Peer) -> None:
        terms = self._terms
        again = peer.index in self._seen
        welcome = messages.Welcome(peer.nonce, terms.clock, terms.dilation, again, terms.save, terms.pcap, peer.index)
        self._reply(welcome, peer.address, peer.session.number)

    def _refuse(self, nonce: bytes, address: Address, reason: str, final: bool, number: int = 0) -> None:
        self._reply(messages.Refusal(nonce, reason, final), address, number)

    def _reply(self, message: Message, address: Address, number: int) -> None:
        self.replies.append(Reply(self.envelope.seal(encode(message), number), address))

    def seat(self, peer: Peer) -> None:
        self._seated[peer.session.number] = self._invited.pop(peer.session.number)
        self.peers[peer.index] = peer
        self._seen.add(peer.index)

    def dismiss(self, peer: Peer) -> None:
        self._dismissed[peer.session.number] = self._seated.pop(peer.session.number)
        self.peers[peer.index] = None

    def unanswered_invitations(self) -> int:
        return len(self._invited)
