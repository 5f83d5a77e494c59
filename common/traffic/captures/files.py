"""Opens a capture by what is in it, whatever its name, and says what a file is if it is no capture."""

import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from common.errors import InputError
from common.traffic.captures.pcap import KINDS, pcap_packets
from common.traffic.captures.pcapng import SECTION_MAGIC, pcapng_packets
from common.traffic.captures.records import CapturedPacket, CutShort, Damaged, ReadBytes

_GZIP = b"\x1f\x8b"
_STRANGERS = {
    rb"\Z": "it is empty",
    rb"\x1f\x8b": "it is compressed twice; unpack it once with `gunzip`",
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": "it is compressed with zstd; unpack it with `unzstd`",
    rb"\x04\x22\x4d\x18|\x02\x21\x4c\x18": "it is compressed with LZ4; unpack it with `unlz4`",
    rb"\xfd7zXZ|\x5d\0\0": "it is compressed with xz; unpack it with `unxz`",
    rb"BZh": "it is compressed with bzip2; unpack it with `bunzip2`",
    rb"PK\x03\x04": "it is a zip archive; take the capture out of it",
    rb"7z\xbc\xaf": "it is a 7-Zip archive; take the capture out of it",
    rb".{257}ustar": "it is a tar archive; take the capture out of it",
    rb"version https://git-lfs": "it is a Git LFS pointer; fetch the capture with `git lfs pull`",
    rb"\r\n\r\r|\n\r\n|\n\n\n|\xff\xfe|\xfe\xff|\xef\xbb\xbf|\xef\xbf\xbd": (
        "it is text, or a capture that was copied as text; copy it again as binary, or use `text2pcap` on a hex dump"
    ),
    rb"[\t\r\n -~]+\Z": "it is text, and not a pcap or pcapng file; `text2pcap` makes one from a hex dump",
}
_UNKNOWN = "it is not a pcap or pcapng file; if Wireshark opens it, `editcap` converts it"


@contextmanager
def open_capture(path: Path) -> Iterator[tuple[str, Iterator[CapturedPacket]]]:
    """The name of its format, and its packets."""
    try:
        with path.open("rb") as file:
            if not file.peek(2).startswith(_GZIP):
                yield _recognised(path, file.read)
                return
            with gzip.open(file) as unpacked:
                name, packets = _recognised(path, unpacked.read)
                try:
                    yield f"gzipped {name}", packets
                except Damaged:
                    # The compression may be to blame, and only its end can tell.
                    with suppress(EOFError):
                        while unpacked.read(2**20):
                            pass
                    raise
    except EOFError:
        raise CutShort from None
    except (gzip.BadGzipFile, zlib.error) as error:
        # Its checksum covers the whole, so no part of it can be trusted.
        raise InputError(f"{path}: its gzip compression is corrupt ({error}); copy it again") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _recognised(path: Path, read: ReadBytes) -> tuple[str, Iterator[CapturedPacket]]:
    magic = read(4)
    if magic == SECTION_MAGIC:
        return "pcapng", pcapng_packets(read)
    if kind := KINDS.get(magic):
        return kind.name, pcap_packets(read, kind)
    if magic and any(known.startswith(magic) for known in (SECTION_MAGIC, *KINDS, _GZIP)) and len(magic) < 4:
        raise CutShort
    opening = magic + read(508)
    causes = (cause for pattern, cause in _STRANGERS.items() if re.match(pattern, opening, re.DOTALL))
    raise InputError(f"{path}: {next(causes, _UNKNOWN)}")
