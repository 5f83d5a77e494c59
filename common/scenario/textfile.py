"""The one place where a user's text file is decoded."""

import codecs
import io
import re
import warnings
from importlib import import_module
from pathlib import Path
from typing import IO

from common import limits
from common.errors import InputError, InputWarning
from common.scenario.units import show_size

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_COMPRESSIONS = {rb"\x1f\x8b": "gzip", rb"BZh[1-9]1AY&SY": "bz2", rb"\xfd7zXZ\0": "lzma"}
_ARCHIVES = {
    rb"PK\x03\x04": "a zip archive or a workbook; take the file out of it, or save it as CSV",
    rb"(?s).{257}ustar[ \0]{1,2}[0\0]": "a tar archive; take the file out of it",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
}


def read_text(path: Path) -> str:
    """A compressed file is known by its first bytes, whatever its name."""
    try:
        with path.open("rb") as file:
            data = _within_limit(file, path)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    for mark, module in _COMPRESSIONS.items():
        if re.match(mark, data):
            data = _unpacked(data, module, path)
            break
    for mark, kind in _ARCHIVES.items():
        if re.match(mark, data):
            raise InputError(f"{path}: this is not a text file: it is {kind}")
    return decode_text(data, str(path))


def _within_limit(file: IO[bytes], path: Path, state: str = "") -> bytes:
    data = file.read(limits.FILE_BYTES + 1)
    if len(data) > limits.FILE_BYTES:
        raise InputError(f"{path}: the file is over the limit of {show_size(limits.FILE_BYTES, 3)}{state}")
    return data


def _unpacked(data: bytes, module: str, path: Path) -> bytes:
    try:
        with import_module(module).open(io.BytesIO(data)) as file:
            return _within_limit(file, path, " once it is unpacked")
    except InputError:
        raise
    except EOFError:
        raise InputError(f"{path}: the compressed file is cut short") from None
    except Exception as error:  # each format has its own
        raise InputError(f"{path}: the compressed file is damaged ({error})") from None


def decode_text(data: bytes, source: str) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{source}: the file is not valid {encoding}; save it as UTF-8") from None
        text = data.decode("cp1252", errors="replace")
        warnings.warn(
            f"{source} is not UTF-8 and was read as Windows-1252; if a name looks wrong, save it as UTF-8",
            InputWarning,
            stacklevel=2,
        )
    if "\0" in text:
        raise InputError(f"{source}: this is not a text file")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\xa0", " ")
    return text.replace("\r\n", "\n").replace("\r", "\n")
