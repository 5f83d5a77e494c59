"""Whether what one node sends to an address comes in at another's port, judged on the relay's host.

An address is read on its node's host: 127.0.0.1 is a different place on each. Names are looked up here, and one that
cannot be is left to its node. Nothing is sent.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

from common.errors import InputError
from common.net.address import Address
from common.net.lookup import UdpAddress, look_up

HERE = ""


@dataclass(frozen=True)
class NodePort:
    host: str  # HERE, another host's IP address, or any other label for one whose address is not known
    address: Address


def host_of(peer: Address) -> str:
    found = look_up(peer)
    return HERE if found.is_local() else str(found.ip)


def feeds(outlet: NodePort, inlet: NodePort) -> bool:
    if not (found := _on_one_port(outlet, inlet)):
        return False
    to, at = found[0].as_destination(), found[1]
    same_host = outlet.host == inlet.host
    if to.ip.is_multicast:
        # A wildcard hears each group that any program on its host has joined.
        return _same(to, at) or (same_host and _covers(at, to))
    if to.ip.is_loopback:
        return same_host and (_same(to, at) or _covers(at, to))
    if not same_host:  # the sender's name for the link is its own
        to = replace(to, interface="")
    if _covers(at, to):
        return to.is_local() if inlet.host == HERE else str(to.ip) == inlet.host
    return _same(to, at)


def clash(one: NodePort, other: NodePort) -> bool:
    """Whether they cannot both listen. A multicast group may have many listeners."""
    if one.host != other.host or not (found := _on_one_port(one, other)):
        return False
    a, b = found
    return _covers(a, b) or _covers(b, a) or (_same(a, b) and not a.ip.is_multicast)


def _on_one_port(one: NodePort, other: NodePort) -> tuple[UdpAddress, UdpAddress] | None:
    if one.address[1] == other.address[1] != 0:
        with suppress(InputError):
            return look_up(one.address), look_up(other.address)
    return None


def _covers(wildcard: UdpAddress, other: UdpAddress) -> bool:
    """`::` takes IPv4 too."""
    return wildcard.ip.is_unspecified and wildcard.ip.version >= other.ip.version


def _same(a: UdpAddress, b: UdpAddress) -> bool:
    """Only two different names for the interface tell them apart; a number, or none, may stand for either."""
    names = {address.interface for address in (a, b) if address.interface and not address.interface.isdigit()}
    return a.ip == b.ip and len(names) < 2
