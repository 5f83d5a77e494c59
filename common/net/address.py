"""UDP addresses as text. Nothing here asks the network, so a scenario loads on any machine."""

import socket
from contextlib import suppress

# A host and a port. An IPv6 socket adds a flow label and a scope, the index of an interface.
Address = tuple[str, int] | tuple[str, int, int, int]


def parse_address(text: object) -> tuple[str, int]:
    """An interface, as in `[fe80::1%eth0]:5000`, stays a part of the host."""
    host, _, port = str(text).strip().rpartition(":")
    if not (host.strip("[]") and port.isascii() and port.isdigit() and len(port) < 6 and int(port) < 65536):
        raise ValueError(f"{text!r} is not an address; write HOST:PORT, such as 127.0.0.1:5000")
    return host.strip("[]"), int(port)


def scoped_host(address: Address) -> str:
    """The host, with its interface if it has one."""
    if len(address) == 2 or not address[3]:
        return address[0]
    with suppress(OSError):
        return f"{address[0]}%{socket.if_indextoname(address[3])}"
    return f"{address[0]}%{address[3]}"


def show_address(address: Address) -> str:
    host, port = scoped_host(address), address[1]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
