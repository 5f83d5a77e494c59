"""The nodes' addresses, in a `network` and in captures. RFC 2544 sets the range aside for tests."""

from ipaddress import IPv4Address, IPv4Network
from typing import NamedTuple

SUBNET = IPv4Network("198.18.0.0/16")
BROADCASTS = (SUBNET.broadcast_address, IPv4Address("255.255.255.255"))
RELAY_IP = SUBNET[1]


def receiver_ip(index: int) -> IPv4Address:
    """The receivers follow the relay, in the scenario's order."""
    return RELAY_IP + 1 + index


class SocketId(NamedTuple):
    """One end of a datagram, as a capture shows it."""

    ip: IPv4Address
    port: int
