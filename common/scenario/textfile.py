"""The one place where a user's text file is decoded."""

import codecs
import warnings
from pathlib import Path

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


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if len(data) > limits.FILE_BYTES:
        raise InputError(f"{path}: the file is over the limit of {show_size(limits.FILE_BYTES, 3)}")
    return decode_text(data, str(path))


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
