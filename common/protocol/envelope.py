"""The envelope of every datagram: a fixed header, the body, and a keyed hash of both."""

import hashlib
import struct
from hmac import compare_digest

from msgspec import Struct

MAGIC = b"RS\x01"  # the last byte is the version
HEADER = struct.Struct("!3sBQQQQq")
TAG_BYTES = 16
OVERHEAD = HEADER.size + TAG_BYTES

FROM_RELAY = 1
MORE = 2  # the body goes on in the next reliable datagram


class Header(Struct, gc=False):
    magic: bytes
    flags: int
    session: int  # 0 before there is one
    serial: int  # 0 outside a session
    seq: int  # of a reliable datagram, or 0
    ack: int
    stamp: int  # emulated time


class Rejected(Exception):
    """Its argument names the counter that the datagram goes to."""


class Envelope:
    def __init__(self, key: bytes, at_relay: bool) -> None:
        self._keyed = hashlib.blake2b(key=hashlib.sha256(key).digest(), digest_size=TAG_BYTES)
        self._direction = FROM_RELAY if at_relay else 0
        self._last: tuple[bytes, hashlib.blake2b] = b"", self._keyed

    def seal(
        self, body: bytes, session: int = 0, serial: int = 0, seq: int = 0, ack: int = 0, stamp: int = 0, flags: int = 0
    ) -> bytes:
        # The body is hashed before the header, so a frame is hashed once for all its links.
        last, digest = self._last
        if body is not last:
            digest = self._keyed.copy()
            digest.update(body)
            self._last = body, digest
        header = HEADER.pack(MAGIC, flags | self._direction, session, serial, seq, ack, stamp)
        digest = digest.copy()
        digest.update(header)
        return b"".join((header, body, digest.digest()))

    def open(self, datagram: bytes) -> tuple[Header, bytes]:
        if len(datagram) < OVERHEAD or not datagram.startswith(MAGIC):
            raise Rejected("malformed")
        header, body = datagram[: HEADER.size], datagram[HEADER.size : -TAG_BYTES]
        digest = self._keyed.copy()
        digest.update(body)
        digest.update(header)
        if not compare_digest(digest.digest(), datagram[-TAG_BYTES:]):
            raise Rejected("wrong_key")
        fields = Header(*HEADER.unpack(header))
        if fields.flags & FROM_RELAY == self._direction:
            raise Rejected("replayed")
        return fields, body
