"""A packet as a capture file holds it, and the ways in which a file or a packet can turn out to be of no use."""

from collections.abc import Callable
from enum import Enum

from msgspec import Struct

MOST_RECORD_BYTES = 2**24  # so that a corrupt length cannot fill the memory

ReadBytes = Callable[[int], bytes]  # gives fewer only at the file's end


class CapturedPacket(Struct, gc=False):
    time: int | None  # a pcapng simple packet block has none
    interface: int  # numbered through the whole file
    link_type: int
    data: bytes
    snapped: bool  # the capture kept only its start


class CutShort(Exception):
    """The file ends in the middle of something."""


class Damaged(Exception):
    """What comes next in the file makes no sense, so nothing after it can be found."""


class Skip(Enum):
    """Why a packet is not played, in words that follow a count."""

    NOT_IP = "not IP"
    NOT_UDP = "not UDP"
    ICMP = "ICMP"
    OTHER_PORT = "to other ports"
    REPEATED_FRAGMENT = "repeating an IP fragment"
    BAD_FCS = "with a bad 802.11 checksum"
    LINK_TYPE = "of an unknown link type"
    TUNNEL = "in a tunnel"
    ENCRYPTED = "encrypted"
    WIFI_PIECES = "aggregated or fragmented by 802.11"
    MALFORMED = "malformed"
    INCOMPLETE = "from incomplete fragmented datagrams"
    SNAPPED = "cut by the snap length"
    OVERSIZE = "from datagrams over the size limit"


class Skipped(Exception):
    def __init__(self, reason: Skip) -> None:
        self.reason = reason


def exactly(read: ReadBytes, size: int) -> bytes:
    data = read(size)
    if len(data) < size:
        raise CutShort
    return data
