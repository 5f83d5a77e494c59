"""Keeps a list of the tables and plots that rsnc wrote in a folder, so that it replaces those and no others."""

import json
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from common.errors import InputError, RsncError
from common.files import write_atomically
from rsnc.studies.folder.fingerprint import file_hash

_FILE = "written.json"
_KEY = "written by rsnc"


def in_the_way(path: Path) -> InputError:
    return InputError(f"{path} is in the way, and is not as an earlier sweep left it; move it, or choose another --out")


class Ledger:
    """A file is ours while it has the hash that it was written with."""

    def __init__(self, folder: Path, unlisted: Callable[[], Iterable[str]]) -> None:
        """`unlisted` names our files in a folder that has no list, as release 1.0.0 left them."""
        self._folder = folder
        self._hashes: dict[str, str | None] = {}
        if not os.path.lexists(folder / _FILE):
            self._hashes = {name: file_hash(folder / name) for name in unlisted()}
            return
        with suppress(OSError, ValueError, LookupError, TypeError):
            self._hashes = dict(json.loads((folder / _FILE).read_bytes())[_KEY])
            return
        raise in_the_way(folder / _FILE)

    def ours(self) -> list[str]:
        return [name for name in self._hashes if self._is_ours(name)]

    def _is_ours(self, name: str) -> bool:
        path = self._folder / name
        listed = name in self._hashes and path.name == name and path.is_file() and not path.is_symlink()
        return listed and self._hashes[name] in (None, file_hash(path))

    def check(self, names: Iterable[str]) -> None:
        for name in names:
            if os.path.lexists(self._folder / name) and not self._is_ours(name):
                raise in_the_way(self._folder / name)

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        self.check([name])
        path = self._folder / name
        self._hashes[name] = None  # whichever version a kill leaves there is ours
        self.save()
        try:
            yield path
        finally:
            self._hashes[name] = file_hash(path) if path.is_file() else ""
            self.save()

    def clear(self) -> None:
        for name in self.ours():
            try:
                (self._folder / name).unlink()
            except OSError as error:
                raise RsncError(f"cannot remove {self._folder / name}: {error.strerror}") from None
        self._hashes = {}
        self.save()

    def save(self) -> None:
        write_atomically(self._folder / _FILE, json.dumps({_KEY: self._hashes}, indent=2).encode() + b"\n")


def first_line_has(path: Path, mark: bytes) -> bool:
    """A file that cannot be read has not."""
    with suppress(OSError), path.open("rb") as file:
        return mark in file.readline(2**16)
    return False
