"""Finds the IP packet in a frame.

Each function takes a frame and the offset of its own header, and gives the offset of the IP header. It raises
`Skipped` where there is none, and `IndexError` where the frame ends too soon.
"""

from collections.abc import Callable

from common.traffic.captures.records import CapturedPacket, Skip, Skipped
from common.traffic.captures.wifi import after_radiotap, after_wifi

_IP = {0x0800, 0x86DD}
_VLAN = {0x8100, 0x88A8, 0x9100, 0x9200}
_MPLS = {0x8847, 0x8848}
_PPPOE, _MACSEC = 0x8864, 0x88E5
_TUNNELS = {0x22F3, 0x4305, 0x6558, 0x880B, 0x88E7, 0x8926, 0x892F, 0x893F, 0x894F}  # TRILL, batman-adv, PBB and such
_MOST_802_3_BYTES = 1500
_ISL = b"\x01\x00\x0c\x00\x00", b"\x03\x00\x0c\x00\x00"
_SNAP = b"\xaa\xaa\x03\x00\x00\x00", b"\xaa\xaa\x03\x00\x00\xf8"
_PPP_IP, _PPP_MPLS = {0x21, 0x57}, {0x281, 0x283}
_PPP_TUNNELS = {0x31, 0x3D, 0xFD}  # bridged, multilink, compressed
_WIFI, _RADIOTAP = 105, 127
_MOST_HEADER_BYTES = 512  # so that tags within tags come to an end


def ip_offset(packet: CapturedPacket) -> int:
    if packet.link_type not in _LINK_TYPES:
        raise Skipped(Skip.LINK_TYPE)
    return _LINK_TYPES[packet.link_type](packet.data, 0)


def vantage(packet: CapturedPacket, ip_at: int) -> tuple[int, bytes]:
    """Where it was seen. To the file, Linux's `any` or a channel of 802.11 is one interface; the header tells more."""
    start = after_radiotap(packet.data) if packet.link_type == _RADIOTAP else 0
    if packet.link_type in (_WIFI, _RADIOTAP):
        return packet.interface, packet.data[start : start + 2]  # its direction, and whether it is a retry
    return packet.interface, packet.data[:ip_at]


def _short(frame: bytes, at: int) -> int:
    return frame[at] << 8 | frame[at + 1]


def _by_ethertype(frame: bytes, at: int, ethertype: int) -> int:
    if ethertype in _IP:
        return at
    if at > _MOST_HEADER_BYTES:
        raise Skipped(Skip.MALFORMED)
    if ethertype in _VLAN:
        return _typed(frame, at + 2)
    if ethertype in _MPLS:
        return _mpls(frame, at)
    if ethertype == _PPPOE:
        return _ppp(frame, at + 6)
    if ethertype <= _MOST_802_3_BYTES:
        return _llc(frame, at)
    raise Skipped(Skip.TUNNEL if ethertype in _TUNNELS else Skip.ENCRYPTED if ethertype == _MACSEC else Skip.NOT_IP)


def _typed(frame: bytes, at: int) -> int:
    return _by_ethertype(frame, at + 2, _short(frame, at))


def _ethernet(frame: bytes, at: int) -> int:
    if frame.startswith(_ISL, at) and _short(frame, at + 12) <= _MOST_802_3_BYTES:
        at += 26
    return _typed(frame, at + 12)


def _llc(frame: bytes, at: int) -> int:
    if frame.startswith(_SNAP, at):
        return _typed(frame, at + 6)
    if frame.startswith(b"\x06\x06\x03", at):
        return at + 3
    raise Skipped(Skip.NOT_IP)


def _mpls(frame: bytes, at: int) -> int:
    """MPLS does not say what it carries, so that is told by its looks."""
    while not frame[at + 2] & 1:  # the bottom of the stack
        at += 4
    at += 4
    if at == len(frame):
        raise Skipped(Skip.NOT_IP)
    version = frame[at] >> 4
    if version in (4, 6):
        return at
    # An Ethernet pseudowire, with a control word or without.
    for start in (at + 4, at) if version == 0 else (at,):
        if int.from_bytes(frame[start + 12 : start + 14]) in _IP | _VLAN:
            return _ethernet(frame, start)
    raise Skipped(Skip.TUNNEL)


def _ppp(frame: bytes, at: int) -> int:
    if frame.startswith(b"\xff\x03", at):
        at += 2
    # An odd first byte is the whole of a compressed protocol number.
    protocol, at = (frame[at], at + 1) if frame[at] & 1 else (_short(frame, at), at + 2)
    if protocol in _PPP_IP:
        return at
    if protocol in _PPP_MPLS:
        return _mpls(frame, at)
    raise Skipped(Skip.TUNNEL if protocol in _PPP_TUNNELS else Skip.NOT_IP)


def _serial(frame: bytes, at: int) -> int:
    """PPP, or Cisco's HDLC."""
    return _typed(frame, at + 2) if frame[at] in (0x0F, 0x8F) else _ppp(frame, at)


def _loopback(frame: bytes, at: int) -> int:
    """The family's number and its byte order depend on the system, so IP's own version is asked instead."""
    if frame[at + 4] >> 4 not in (4, 6):
        raise Skipped(Skip.NOT_IP)
    return at + 4


_LINK_TYPES: dict[int, Callable[[bytes, int], int]] = {
    1: _ethernet,
    **dict.fromkeys((0, 108), _loopback),
    **dict.fromkeys((12, 14, 101, 228, 229), lambda _, at: at),
    **dict.fromkeys((9, 50, 104), _serial),
    51: lambda frame, at: _ppp(frame, at + 6),  # PPPoE with no Ethernet
    204: lambda frame, at: _ppp(frame, at + 1),  # after a byte for the direction
    113: lambda frame, at: _typed(frame, at + 14),  # Linux cooked capture
    276: lambda frame, at: _by_ethertype(frame, at + 20, _short(frame, at)),  # its second version
    _WIFI: lambda frame, at: _llc(frame, after_wifi(frame, at)),
    _RADIOTAP: lambda frame, at: _llc(frame, after_wifi(frame, after_radiotap(frame))),
}
