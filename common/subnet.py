"""The `network`'s addresses. The range is from the one that RFC 2544 sets aside for tests."""

from ipaddress import IPv4Address, IPv4Network

SUBNET = IPv4Network("198.18.0.0/16")
BROADCASTS = (SUBNET.broadcast_address, IPv4Address("255.255.255.255"))
