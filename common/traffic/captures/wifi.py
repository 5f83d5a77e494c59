"""The headers of 802.11, for a capture in monitor mode."""

from common.traffic.captures.records import Skip, Skipped

_HAS_TIMER, _HAS_FLAGS, _BAD_FCS = 0x01, 0x02, 0x40  # of radiotap
_VERSION_AND_TYPE, _DATA, _NO_BODY, _QOS = 0x0F, 0x08, 0x40, 0x80  # of the frame's first byte
_FOUR_ADDRESSES, _MORE_FRAGMENTS, _PROTECTED, _HT_CONTROL = 0x03, 0x04, 0x40, 0x80  # of its second
_AGGREGATE = 0x80
_LLC = b"\xaa\xaa\x03"


def after_radiotap(frame: bytes) -> int:
    at = 8
    while frame[at - 1] & 0x80:  # another word of the fields that are present
        at += 4
    if frame[4] & _HAS_TIMER:
        at += -at % 8 + 8
    if frame[4] & _HAS_FLAGS and frame[at] & _BAD_FCS:
        raise Skipped(Skip.BAD_FCS)
    return frame[2] | frame[3] << 8


def after_wifi(frame: bytes, start: int) -> int:
    """Where a data frame's LLC header is."""
    kind, flags = frame[start], frame[start + 1]
    if (kind & _VERSION_AND_TYPE) != _DATA or (kind & _NO_BODY):
        raise Skipped(Skip.NOT_IP)
    if flags & _PROTECTED:
        raise Skipped(Skip.ENCRYPTED)
    size = 30 if (flags & _FOUR_ADDRESSES) == _FOUR_ADDRESSES else 24
    is_fragment = flags & _MORE_FRAGMENTS or frame[start + 22] & 0x0F
    if is_fragment or (kind & _QOS and frame[start + size] & _AGGREGATE):
        raise Skipped(Skip.WIFI_PIECES)
    if kind & _QOS:
        size += 6 if flags & _HT_CONTROL else 2
    padded = size + -size % 4  # as some drivers leave it
    for at in (start + size, start + padded):
        if frame.startswith(_LLC, at):
            return at
    raise Skipped(Skip.TUNNEL)  # such as a mesh's
