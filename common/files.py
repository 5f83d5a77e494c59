"""Writing files so that a reader sees the old one or the whole new one."""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from common.errors import InputError, RsncError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Write to the path that this gives, and it takes the place of `path` at the end."""
    if path.exists() and not path.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    draft = path.with_name(f".{os.getpid()}.{path.name[-200:]}.part")
    try:
        yield draft
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise RsncError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_atomically(path: Path, data: bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(data)


def scratch_folder() -> Path:
    """It lasts until the process ends, as a run copies its inputs only when it starts."""
    make_folder(path := Path(_scratch().name))  # a notebook may outlive a cleaning of the temporary folder
    return path


@cache
def _scratch() -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix="rsnc-")


def keep_for_now(name: str, data: bytes) -> Path:
    """A file of this name in the scratch folder. The same data is kept once."""
    path = scratch_folder() / hashlib.sha256(data).hexdigest()[:16] / name
    if not path.is_file():
        make_folder(path.parent)
        write_atomically(path, data)
    return path


def make_folder(path: Path, must_be_new: bool = False) -> bool:
    try:
        path.mkdir(parents=True, exist_ok=not must_be_new)
    except OSError as error:
        if must_be_new and os.path.exists(path):
            return False
        raise InputError(f"cannot make the folder {path}: {error.strerror}") from None
    return True
