"""The relay's socket: it carries each receiver's messages to and from the core, and notices who is gone.

Frames go out once under `realtime`, as a radio's would. Under `lockstep` all that the core sends is reliable and must
be answered; `owed` counts the answers still to come, and never includes a dismissed receiver's. Silence is counted in
the relay's own ticks, so that a stall of the relay is not taken for a receiver's death.
"""

import asyncio
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from time import monotonic_ns
from typing import TYPE_CHECKING

from common.errors import RsncError
from common.log.writer import EventLog
from common.net import udp
from common.net.address import Address
from common.net.clock import WallClock
from common.protocol import messages
from common.protocol.envelope import Envelope
from common.protocol.messages import Message, Report, decode, encode
from common.times import MS, SECOND
from relay.core import Relay
from relay.daemon.sessions import SILENCE, Peer, SessionTable

if TYPE_CHECKING:
    from common.log.capture import Capture

_WRITE_EVERY = 50 * MS


class Server:
    def __init__(
        self,
        core: Relay,
        sessions: SessionTable,
        port: udp.Port,
        log: EventLog,
        capture: "Capture | None",
        lockstep: bool,
    ) -> None:
        self.clock: WallClock | None = None
        self.on_change: Callable[[], None] = lambda: None
        self.on_write: Callable[[], None] = lambda: None
        self.listening: dict[int, str] = {}
        self.lost: list[str] = []
        self.owed = 0
        self.beat = monotonic_ns()
        self._core = core
        self._sessions = sessions
        self._port = port
        self._log = log
        self._capture = capture
        self._lockstep = lockstep
        self._to_flush: list[Peer] = []
        self._to_acknowledge: dict[int, Peer] = {}

    async def listen(self) -> None:
        await self._port.listen(self._take, self._after_taking)

    def _take(self, datagram: bytes, address: Address) -> None:
        if received := self._sessions.receive(datagram, address):
            peer, ready = received
            if self._capture:
                self._capture.received(self._now(), peer.in_captures, datagram)
            for incoming in ready:
                self._handle(peer, decode(incoming.body), incoming.stamp)
            # Under lockstep the next step carries the acknowledgement.
            if peer.session.owes_ack and not (self._lockstep and self._core.started):
                self._to_acknowledge[peer.session.number] = peer
            if peer.session.outgoing:
                self._to_flush.append(peer)

    def _after_taking(self) -> None:
        self.flush()
        self.on_change()
        # Once for the whole bunch, and not at all where a frame has just carried it.
        while self._to_acknowledge:
            _, peer = self._to_acknowledge.popitem()
            peer.session.acknowledge()
            self._to_flush.append(peer)
        if self._to_flush:
            self.flush()

    def _handle(self, peer: Peer, message: Message | None, stamp: int) -> None:
        if message is None:
            self._sessions.counts["malformed"] += 1
        elif type(message) is Report or isinstance(message, messages.UplinkPacket | messages.FlowEnd):
            self._core.receive(peer.index, message, stamp)
        elif isinstance(message, messages.Answer):
            peer.timer = message.timer
            peer.owed -= 1
            self.owed -= 1
        elif isinstance(message, messages.Ping):
            peer.hits, peer.misses = message.hits, message.misses
            for flow_id, floor in message.logged:
                peer.logged[flow_id] = max(floor, peer.logged.get(flow_id, 0))
            peer.session.send(encode(messages.Pong(message.sent, monotonic_ns())))
        elif isinstance(message, messages.Hello):
            self._seat(peer)
        elif isinstance(message, messages.Listening):
            self.listening[message.flow_id] = message.address
        elif isinstance(message, messages.Bye):
            peer.bye = message
            peer.session.acknowledge()

    def _seat(self, peer: Peer) -> None:
        if self._sessions.closed:
            return
        if previous := self._sessions.peers[peer.index]:
            self._lose(previous)
        self._sessions.seat(peer)
        self.tell(peer, self._core.setup(peer.index), self._core.event_queue.now, answered=self._lockstep)
        if self.clock:
            self.tell(peer, encode(messages.Start(self.clock.epoch)))

    def _lose(self, peer: Peer) -> None:
        self._sessions.dismiss(peer)
        self.owed -= peer.owed
        if self._core.started:
            self.lost.append(peer.name)
        self._core.lose(peer.index, peer.logged)

    def tell(self, peer: Peer, body: bytes, stamp: int = 0, answered: bool = False) -> None:
        peer.session.send_reliably(body, stamp)
        peer.owed += answered
        self.owed += answered
        self._to_flush.append(peer)

    def flush(self) -> None:
        core, sessions, send, capture = self._core, self._sessions, self._port.send, self._capture
        while core.outbox:
            message = core.outbox.pop(0)
            links, body, stamp = message.links, message.body, message.stamp
            if capture and not links:
                capture.unheard(stamp, sessions.envelope.seal(body, stamp=stamp))
            for index in links:
                if not (peer := sessions.peers[index]):
                    continue
                if message.reliable or self._lockstep:
                    self.tell(peer, body, stamp, answered=self._lockstep)
                else:
                    datagram = peer.session.seal(body, stamp)
                    send(datagram, peer.address)
                    if capture:
                        capture.sent(self._now(), peer.in_captures, datagram)
        while sessions.replies:
            send(*sessions.replies.pop(0))
        peers, self._to_flush = self._to_flush, []
        for peer in peers:
            outgoing, peer.session.outgoing = peer.session.outgoing, []
            for datagram in outgoing:
                send(datagram, peer.address)
                if capture:
                    capture.sent(self._now(), peer.in_captures, datagram)

    def _now(self) -> int:
        return self.clock.now() if self.clock else self._core.event_queue.now

    async def maintain(self) -> None:
        written = 0
        while True:
            unsettled = any(not peer.session.settled for peer in self._sessions.present())
            pause = 10 * MS if unsettled or self._lockstep else _WRITE_EVERY
            await asyncio.sleep(pause / SECOND)
            now = monotonic_ns()
            # The relay's own stall must not count as a receiver's silence.
            elapsed, self.beat = min(now - self.beat, 100 * MS), now
            for peer in self._sessions.present():
                peer.silent += elapsed
                if peer.silent > SILENCE and not peer.bye:
                    self._lose(peer)
                    continue
                peer.session.retry(now)
                if peer.session.outgoing:
                    self._to_flush.append(peer)
            self.flush()
            if now - written >= _WRITE_EVERY:
                written = now
                self.write()
            self.on_change()

    def write(self) -> None:
        self.on_write()
        self._log.flush()
        if self._capture:
            self._capture.flush()

    def keep_alive(self, sock: socket.socket, key: bytes, done: threading.Event) -> None:
        """A thread for when a decision takes long: it tells the receivers that the relay lives."""
        envelope = Envelope(key, at_relay=True)
        while not done.wait(0.3):
            if monotonic_ns() - self.beat > 300 * MS:
                body = encode(messages.Pong(0, monotonic_ns()))
                with suppress(OSError, RsncError):  # the main thread will meet the same error
                    self._log.flush()
                    for peer in self._sessions.present():
                        sock.sendto(envelope.seal(body, peer.session.number), peer.address)
