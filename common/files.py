"""Writing files so that a reader sees the old one or the whole new one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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


def make_folder(path: Path, must_be_new: bool = False) -> bool:
    try:
        path.mkdir(parents=True, exist_ok=not must_be_new)
    except OSError as error:
        if must_be_new and os.path.exists(path):
            return False
        raise InputError(f"cannot make the folder {path}: {error.strerror}") from None
    return True
