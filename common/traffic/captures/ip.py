"""Reads IPv4 and IPv6 as far as the UDP header. Like `links`, it raises `Skipped`, `IndexError` or `struct.error`."""

import struct

from msgspec import Struct

from common.traffic.captures.records import Skip, Skipped

UDP = 17

_FRAGMENT, _AUTHENTICATION = 44, 51
_EXTENSIONS = {0, 43, 60, _AUTHENTICATION}  # hop-by-hop, routing and destination options
_OTHERS = {
    **dict.fromkeys((1, 58), Skip.ICMP),  # an error quotes a datagram, and is not one
    **dict.fromkeys((4, 41, 47, 97, 115, 137, 143), Skip.TUNNEL),  # IP in IP, GRE, EtherIP, L2TP, MPLS, Ethernet
    50: Skip.ENCRYPTED,
}
_V4 = struct.Struct("!BxHHHxB2x8s")
_V6 = struct.Struct("!4xHBx32s")
_V6_FRAGMENT = struct.Struct("!BxHI")


class IpPayload(Struct, gc=False):
    hosts: bytes  # the source's address, then the destination's
    ident: int
    protocol: int
    data: bytes  # without the link's padding and checksum
    length: int  # by IP's header; the capture may hold less
    offset: int = 0
    more: bool = False

    @property
    def is_fragment(self) -> bool:
        return self.more or self.offset > 0


def read_ip(packet: bytes) -> IpPayload:
    """UDP, or a fragment of what may be UDP."""
    version = packet[0] >> 4
    if version not in (4, 6):
        raise Skipped(Skip.MALFORMED)
    payload = _version_4(packet) if version == 4 else _version_6(packet)
    if not payload.is_fragment:
        return to_udp(payload)
    _require_udp(payload.protocol)
    return payload


def to_udp(payload: IpPayload) -> IpPayload:
    """Steps over the headers that are left, in a payload that is whole."""
    _skip_extensions(payload)
    _require_udp(payload.protocol)
    return payload


def _require_udp(protocol: int) -> None:
    if protocol != UDP and protocol not in _EXTENSIONS:
        raise Skipped(_OTHERS.get(protocol, Skip.NOT_UDP))


def _version_4(packet: bytes) -> IpPayload:
    _require_udp(packet[9])  # first, so that TCP that is cut short is still just TCP
    first, length, ident, place, protocol, hosts = _V4.unpack_from(packet)
    size = (first & 0x0F) * 4
    length = length or len(packet)  # 0 where the card was left to fill it in
    if not _V4.size <= size <= length:
        raise Skipped(Skip.MALFORMED)
    offset, more = (place & 0x1FFF) * 8, bool(place & 0x2000)
    return IpPayload(hosts, ident, protocol, packet[size:length], length - size, offset, more)


def _version_6(packet: bytes) -> IpPayload:
    if packet[6] != _FRAGMENT:
        _require_udp(packet[6])
    length, protocol, hosts = _V6.unpack_from(packet)
    length = length or len(packet) - _V6.size
    payload = IpPayload(hosts, 0, protocol, packet[_V6.size : _V6.size + length], length)
    _skip_extensions(payload)
    if payload.protocol == _FRAGMENT:
        payload.protocol, place, payload.ident = _V6_FRAGMENT.unpack_from(payload.data)
        payload.offset, payload.more = place & ~7, bool(place & 1)
        payload.data, payload.length = payload.data[_V6_FRAGMENT.size :], payload.length - _V6_FRAGMENT.size
    return payload


def _skip_extensions(payload: IpPayload) -> None:
    data, at = payload.data, 0
    while payload.protocol in _EXTENSIONS:
        size = (data[at + 1] + 2) * 4 if payload.protocol == _AUTHENTICATION else (data[at + 1] + 1) * 8
        payload.protocol, at = data[at], at + size
    if at:
        payload.data, payload.length = data[at:], payload.length - at
