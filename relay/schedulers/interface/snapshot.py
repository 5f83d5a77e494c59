"""The file that stands for a scheduler which was given as a Python object. See docs/run-folder.md."""

import io
import pickle
import sys
from pathlib import Path
from types import ModuleType

import msgspec

from common.errors import InputError

PYTHON = "{}.{}".format(*sys.version_info)


class Snapshot(msgspec.Struct):
    python: str
    fingerprint: str  # of its code and its data, wherever they were typed
    source: dict[str, dict[int, str]]  # by file and line: for people, and for the place of an error
    pickled: bytes

    def restore(self) -> tuple[object, list[ModuleType]]:
        """A copy that shares nothing of the user's with any other, and the modules that it imports as it runs."""
        if self.python != PYTHON:  # whose bytecode could crash this one
            raise InputError(f"it was saved under Python {self.python}, and runs only there; this is {PYTHON}")
        unpickler = pickle.Unpickler(io.BytesIO(self.pickled))
        return unpickler.load(), list(iter(unpickler.load, None))

    def encoded(self) -> bytes:
        return msgspec.json.format(msgspec.json.encode(self)) + b"\n"


def read_snapshot(file: Path) -> Snapshot:
    try:
        return msgspec.json.decode(file.read_bytes(), type=Snapshot)
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
    except (msgspec.DecodeError, ValueError):
        raise InputError(f"{file} is not a scheduler that rsnc saved") from None
