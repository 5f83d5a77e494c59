"""What an address means on this host: one IP address, however it was spelt, and an interface that exists."""

import socket
from contextlib import suppress
from dataclasses import dataclass, replace
from ipaddress import IPv4Address, IPv6Address, ip_address

from common.errors import InputError
from common.net.address import Address, scoped_host, show_address

Ip = IPv4Address | IPv6Address


@dataclass(frozen=True)
class UdpAddress:
    ip: Ip
    port: int
    interface: str = ""  # by name or number, and not yet checked: it may be another host's

    def __str__(self) -> str:
        return show_address((f"{self.ip}%{self.interface}" if self.interface else str(self.ip), self.port))

    @property
    def family(self) -> socket.AddressFamily:
        return socket.AF_INET if self.ip.version == 4 else socket.AF_INET6

    @property
    def needs_interface(self) -> bool:
        """Such an address means something else on each link."""
        if isinstance(self.ip, IPv4Address):
            return False
        return self.ip.is_link_local or (self.ip.is_multicast and self.ip.packed[1] & 0xF <= 2)

    def interface_index(self) -> int:
        """0 leaves the choice to the routing table."""
        if not (self.interface or self.needs_interface):
            return 0
        if not (self.needs_interface or self.ip.is_multicast):
            raise InputError(f"{self}: only a multicast or an IPv6 link-local address takes an interface")
        names = dict(socket.if_nameindex())
        for index, name in names.items():
            if self.interface in (name, str(index)):
                return index
        problem = f"there is no interface {self.interface!r}"
        if not self.interface:
            problem = f"a link-local address needs its interface, as in {replace(self, interface='eth0')}"
        raise InputError(f"{self}: {problem}; this host has {', '.join(names.values())}")

    def for_socket(self) -> Address:
        """In the form in which a socket also gives it, so that the two compare equal."""
        index = self.interface_index()
        if self.ip.version == 4:
            return str(self.ip), self.port
        return socket.inet_ntop(self.family, self.ip.packed), self.port, 0, index if self.needs_interface else 0

    def as_destination(self) -> "UdpAddress":
        """What is sent to 0.0.0.0 or :: goes to loopback."""
        if not self.ip.is_unspecified:
            return self
        return replace(self, ip=ip_address("127.0.0.1" if self.ip.version == 4 else "::1"))

    def is_local(self) -> bool:
        """Whether this host has it. With no interface, a link-local address is looked for on each."""
        if self.needs_interface and not self.interface:
            return any(replace(self, interface=name).is_local() for _, name in socket.if_nameindex())
        with suppress(OSError, InputError), socket.socket(self.family, socket.SOCK_DGRAM) as probe:
            probe.bind(replace(self, port=0).for_socket())
            return True
        return False


def plain_ip(host: str) -> Ip:
    """An IPv4 address in IPv6's form, `::ffff:10.0.0.1`, is IPv4 on the wire."""
    ip = ip_address(host.partition("%")[0])
    return (ip.ipv4_mapped or ip) if isinstance(ip, IPv6Address) else ip


def look_up(address: Address | UdpAddress) -> UdpAddress:
    if isinstance(address, UdpAddress):
        return address
    host, _, interface = scoped_host(address).partition("%")
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_DGRAM)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot resolve {show_address(address)}: {error}") from None
    # "localhost" must mean the same to both ends, so IPv4 wins.
    ip = min((plain_ip(str(entry[4][0])) for entry in found), key=lambda ip: ip.version)
    return UdpAddress(ip, address[1], interface)
