"""Gives the present network namespace its one interface, with routes to the emulation's addresses and to no others.

It is a TUN device where the user may open `/dev/net/tun`. Many containers and some hosts do not allow that. There it
is one end of a veth pair, whose other end lies in a namespace that nothing else is in.
"""

import ctypes
import fcntl
import os
import socket
import struct
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pyroute2 import IPRoute, NetlinkError

from common import limits
from common.net import kernel
from common.subnet import SUBNET
from rsnc.running.keeper import linux

NAME = "rsnc0"
_FAR_END = "far"
_TUNSETIFF, _TUN_WITH_NO_HEADER = 0x400454CA, 0x1001
_SIOCETHTOOL, _SET_CHECKSUMMING = 0x8946, 0x17
_EVERY_PROTOCOL, _IPV4 = 0x0003, 0x0800
_SO_ATTACH_FILTER = 26
# In classic BPF: load the packet's direction, and keep it only if it is on its way out.
_ONLY_OUTGOING = [(0x20, 0, 0, 0xFFFFF004), (0x15, 0, 1, socket.PACKET_OUTGOING), (0x06, 0, 0, 2**16), (0x06, 0, 0, 0)]
_MAC = bytes([2, 0, 0, 0, 0, 1])
_SETTINGS = {
    f"ipv6/conf/{NAME}/disable_ipv6": "1",  # or it would solicit routers
    "ipv4/icmp_echo_ignore_broadcasts": "0",
    "ipv4/ping_group_range": "0 0",
}


class Device(NamedTuple):
    kind: str
    descriptors: list[int]
    link_header: bytes = b""


def make_device(address: str) -> Device:
    try:
        return _configured(address)
    except NetlinkError as error:
        raise OSError(error.code, os.strerror(error.code)) from None


def _configured(address: str) -> Device:
    tun = _tun()
    veth = None if tun else _veth()
    for key, value in _SETTINGS.items():
        with suppress(OSError):  # there is no IPv6, or a container has made these read-only
            Path("/proc/sys/net", key).write_text(value)
    with IPRoute() as netlink:
        index = socket.if_nametoindex(NAME)
        netlink.link("set", index=socket.if_nametoindex("lo"), state="up")
        netlink.link("set", index=index, arp=False, mtu=limits.MTU)
        netlink.link("set", index=index, state="up")
        netlink.addr(
            "add", index=index, address=address, prefixlen=SUBNET.prefixlen, broadcast=str(SUBNET.broadcast_address)
        )
        for everyone in ("224.0.0.0/4", "255.255.255.255/32"):
            netlink.route("add", dst=everyone, oif=index, scope="link", prefsrc=address)
    return veth or Device("tun", [_packet_socket(NAME, outgoing=True), *tun])


def _tun() -> list[int]:
    """Its descriptor, if the user may have one."""
    try:
        tun = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    except OSError:
        return []
    fcntl.ioctl(tun, _TUNSETIFF, struct.pack("16sH22x", NAME.encode(), _TUN_WITH_NO_HEADER))
    return [tun]


def _veth() -> Device:
    here = linux.own_namespace("net")
    linux.unshare(linux.NETWORK)
    with IPRoute() as netlink:
        near_end = {"ifname": NAME, "address": _MAC.hex(":"), "net_ns_fd": here}
        netlink.link("add", ifname=_FAR_END, kind="veth", peer=near_end)
        with suppress(OSError):
            Path(f"/proc/sys/net/ipv6/conf/{_FAR_END}/disable_ipv6").write_text("1")
        netlink.link("set", index=socket.if_nametoindex(_FAR_END), state="up")
    packets = _packet_socket(_FAR_END, outgoing=False)  # which keeps that namespace alive
    linux.enter([here])
    os.close(here)
    # Otherwise the kernel leaves checksums and the cutting of long segments to the device.
    command = ctypes.create_string_buffer(struct.pack("II", _SET_CHECKSUMMING, 0))
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        fcntl.ioctl(sock, _SIOCETHTOOL, struct.pack("16sP16x", NAME.encode(), ctypes.addressof(command)))
    return Device("veth", [packets], link_header=_MAC + _MAC + _IPV4.to_bytes(2))


def _packet_socket(interface: str, *, outgoing: bool) -> int:
    sock = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    for option in (socket.SO_RCVBUF, socket.SO_SNDBUF):
        sock.setsockopt(socket.SOL_SOCKET, option, kernel.BUFFER_BYTES)
    kernel.ask_for_stamps(sock)
    if outgoing:
        code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in _ONLY_OUTGOING))
        program = struct.pack("HP", len(_ONLY_OUTGOING), ctypes.addressof(code))
        sock.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, program)
    sock.bind((interface, _EVERY_PROTOCOL if outgoing else _IPV4))
    return sock.detach()
