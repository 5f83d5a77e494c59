"""The receiver's end of its session, on a socket: it lets in only the relay's fresh messages, and sends ours."""

from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING

from common.errors import RsncError
from common.net.address import Address
from common.net.udp import Port
from common.protocol import messages
from common.protocol.envelope import Envelope, Rejected
from common.protocol.messages import Message
from common.protocol.session import Session
from common.subnet import RELAY_IP, SocketId

if TYPE_CHECKING:
    from common.log.capture import Capture


class Connection:
    def __init__(
        self,
        port: Port,
        relay: Address,
        envelope: Envelope,
        number: int,
        *,
        name: str,
        counts: Counter[str],
        capture: "Capture | None",
        now: Callable[[int], int],
        handle: Callable[[Message, int], None],
    ) -> None:
        """`handle` gets each message with its stamp. `now` gives the emulated time, from the latest stamp."""
        self.session = Session(envelope, number, counts)
        self.silent = 0  # for how long nothing has been heard; the owner adds to it
        self._port = port
        self._relay = relay
        self._relay_in_captures = SocketId(RELAY_IP, relay[1])
        self._envelope = envelope
        self._name = name
        self._counts = counts
        self._capture = capture
        self._now = now
        self._handle = handle
        self._relay_clock = 0

    def take(self, datagram: bytes, source: Address) -> None:
        session = self.session
        try:
            header, body = self._envelope.open(datagram)
        except Rejected as rejected:
            self._counts[rejected.args[0]] += 1
            return
        if header.session != session.number or source != self._relay:
            self._counts["replayed"] += 1
            return
        if self._capture:
            self._capture.received(self._now(header.stamp), self._relay_in_captures, datagram)
        if not header.serial:
            self._outside_session(messages.decode(body))
        elif session.is_fresh(header.serial):
            self.silent = 0
            for incoming in session.receive(header, body):
                if (message := messages.decode(incoming.body)) is None:
                    self._counts["malformed"] += 1
                else:
                    self._handle(message, incoming.stamp)

    def _outside_session(self, message: Message | None) -> None:
        if isinstance(message, messages.Pong) and message.relay_clock > self._relay_clock:
            self._relay_clock = message.relay_clock
            self.silent = 0  # the relay is alive, in a long decision
        elif isinstance(message, messages.Refusal):
            raise RsncError(f"{self._name}: {message.reason}")

    def flush(self) -> None:
        session = self.session
        session.acknowledge()
        outgoing, session.outgoing = session.outgoing, []
        for datagram in outgoing:
            self._port.send(datagram, self._relay)
            if self._capture:
                self._capture.sent(self._now(0), self._relay_in_captures, datagram)
