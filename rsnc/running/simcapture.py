"""Captures for the `sim` clock, which has no sockets: the datagrams that its messages would have been."""

from collections import Counter
from pathlib import Path

from common.log.capture import Capture
from common.names import RELAY
from common.protocol.envelope import Envelope
from common.protocol.messages import Outgoing
from common.protocol.session import Session
from common.subnet import RELAY_IP, SocketId, receiver_ip

_RELAY = SocketId(RELAY_IP, 47800)


class _End:
    def __init__(self, capture: Capture, address: SocketId, envelope: Envelope, number: int) -> None:
        self.capture = capture
        self.address = address
        self.envelope = envelope
        self.session = Session(envelope, number, Counter())


class SimCapture:
    def __init__(self, folder: Path, names: list[str], key: bytes) -> None:
        self._relay = Capture(folder, RELAY, _RELAY)
        self._envelope, theirs = Envelope(key, at_relay=True), Envelope(key, at_relay=False)
        self._pairs = []
        for number, name in enumerate(names, 1):
            address = SocketId(receiver_ip(number - 1), _RELAY.port + number)
            receiver = _End(Capture(folder, name, address), address, theirs, number)
            self._pairs.append((_End(self._relay, _RELAY, self._envelope, number), receiver))

    def down(self, message: Outgoing) -> None:
        if not message.links:
            self._relay.unheard(message.stamp, self._envelope.seal(message.body, stamp=message.stamp))
        for index in message.links:
            _carry(*self._pairs[index], message)

    def up(self, index: int, message: Outgoing) -> None:
        relay, receiver = self._pairs[index]
        _carry(receiver, relay, message)

    def flush(self) -> None:
        for capture in (self._relay, *(receiver.capture for _, receiver in self._pairs)):
            capture.flush()


def _carry(sender: _End, other: _End, message: Outgoing) -> None:
    (sender.session.send_reliably if message.reliable else sender.session.send)(message.body, message.stamp)
    while sender.session.outgoing:
        outgoing, sender.session.outgoing = sender.session.outgoing, []
        for datagram in outgoing:
            sender.capture.sent(message.stamp, other.address, datagram)
            other.capture.received(message.stamp, sender.address, datagram)
            other.session.receive(*other.envelope.open(datagram))
        other.session.acknowledge()
        sender, other = other, sender
