"""Hashes of what a sweep's results depend on: its files, and the software that plays it."""

import hashlib
import sys
from functools import lru_cache
from pathlib import Path

import numpy as np

from common.errors import RsncError
from rsnc._siblings import ROOT

_LARGE_BYTES = 2**20


def file_hash(path: Path) -> str:
    try:
        status = path.stat()
        if status.st_size < _LARGE_BYTES:
            return hashlib.sha256(path.read_bytes()).hexdigest()
        return _large_hash(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except OSError as error:
        raise RsncError(f"cannot read {path}: {error.strerror}") from None


@lru_cache(maxsize=256)
def _large_hash(path: Path, *version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def software_on_disk() -> dict[str, str]:
    """numpy does not promise the same random streams in every release, nor Python the same sums of floats."""
    files = (file for name in ("common", "relay", "receiver", "rsnc") for file in (ROOT / name).rglob("*.py"))
    modules = sorted(file.relative_to(ROOT).as_posix() for file in files if file.stem.isidentifier())
    source = hashlib.sha256("".join(name + file_hash(ROOT / name) for name in modules).encode()).hexdigest()
    return {"rsnc": source, "numpy": np.__version__, "Python": "{}.{}".format(*sys.version_info)}


# As it was imported: a notebook or a worker goes on running that, whatever becomes of the files.
SOFTWARE = software_on_disk()


def other_software(theirs: dict[str, str]) -> str:
    """How it differs from ours, in words; nothing if it does not."""
    if theirs.get("rsnc") != SOFTWARE["rsnc"]:
        return "another version of rsnc's source"
    return " and ".join(
        f"{name} {theirs.get(name)}, not {ours}" for name, ours in SOFTWARE.items() if theirs.get(name) != ours
    )
