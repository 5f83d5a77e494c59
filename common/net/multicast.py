"""The socket options for a multicast group, on the interface that its address names or else by the routing table."""

import socket
import struct
import sys

from common.net.lookup import UdpAddress


def join(sock: socket.socket, group: UdpAddress) -> None:
    """Binds the socket to the group, and leaves the port open to other listeners."""
    index = group.interface_index()
    if index and sys.platform == "linux":
        # Or it would also hear the group wherever another program has joined it.
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, socket.if_indextoname(index).encode())
    # With the option on, port 0 could pick one that is in use.
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, bool(group.port))
    sock.bind(group.for_socket())
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
    if group.ip.version == 4:
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, _ip_mreqn(group))
    else:
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, struct.pack("@16sI", group.ip.packed, index))


def aim(sock: socket.socket, group: UdpAddress) -> None:
    """What it sends to the group leaves by the group's interface."""
    if group.ip.version == 4:
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, _ip_mreqn(group))
    else:
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_IF, group.interface_index())


def _ip_mreqn(group: UdpAddress) -> bytes:
    return struct.pack("@4s4xi", group.ip.packed, group.interface_index())
