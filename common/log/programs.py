"""`programs/`: each of the user's programs' output, and one file that says how they all ended."""

import hashlib
import os
import signal
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec
from msgspec import Struct

from common.files import write_atomically
from common.names import file_name

PROGRAMS = "programs"
RECORDS_FILE = f"{PROGRAMS}/ended.json"
_TAIL_BYTES, _TAIL_LINES = 1_000, 5
_OPENING_BYTES = 2**20


class ProgramRecord(Struct):
    at: str
    background: bool
    exit: int | None = None  # less than 0 for the signal that killed it; None unless it has started and ended
    start_ns: int | None = None
    end_ns: int | None = None
    stopped: bool = False  # the run told it to end
    failed: bool = False
    error: str = ""  # the end of what it wrote, if it failed
    fingerprints: list[str] | None = None  # of its two files as the run left them


def output_files(run: Path, name: str) -> tuple[Path, Path]:
    return run / PROGRAMS / f"{file_name(name)}.out", run / PROGRAMS / f"{file_name(name)}.err"


def write_records(run: Path, records: Mapping[str, ProgramRecord]) -> None:
    write_atomically(run / RECORDS_FILE, msgspec.json.format(msgspec.json.encode(records)) + b"\n")


def read_records(run: Path) -> dict[str, ProgramRecord]:
    """Empty if there are none that can be read."""
    try:
        return msgspec.json.decode((run / RECORDS_FILE).read_bytes(), type=dict[str, ProgramRecord])
    except (OSError, ValueError, msgspec.DecodeError, RecursionError):
        return {}


def fingerprint(path: Path) -> str:
    """Quick for a file of any size. Empty if there is none."""
    try:
        with path.open("rb") as file:
            return f"{os.fstat(file.fileno()).st_size}-{hashlib.sha256(file.read(_OPENING_BYTES)).hexdigest()[:32]}"
    except OSError:
        return ""


def written_by_programs(run: Path) -> list[Path]:
    """Less those that the user has changed since."""
    files: list[Path] = []
    for name, record in read_records(run).items():
        paths = output_files(run, name)
        marks = record.fingerprints or [fingerprint(path) if record.start_ns is not None else "" for path in paths]
        files += (path for path, mark in zip(paths, marks, strict=False) if mark and fingerprint(path) == mark)
        files.append(run / RECORDS_FILE)
    return files


def error_tail(run: Path, name: str) -> str:
    """Some programs write their errors to standard output, so that stands in for an empty error output."""
    for path in reversed(output_files(run, name)):
        try:
            with path.open("rb") as file:
                file.seek(max(0, os.fstat(file.fileno()).st_size - _TAIL_BYTES))
                if lines := file.read(_TAIL_BYTES).decode(errors="replace").strip().splitlines():
                    return "\n".join(lines[-_TAIL_LINES:])
        except OSError:
            continue
    return ""


def describe_failure(name: str, record: Mapping[str, Any]) -> str:
    """From its entry in a summary."""
    status, error = record["exit"], record.get("error", "")
    if status is None:
        return f"the program {name} could not start: {error}"
    fate = (
        f"was killed by signal {-status} ({signal.strsignal(-status)})" if status < 0 else f"ended with status {status}"
    )
    lines = [f"the program {name} {fate}{':' if error else ', and wrote nothing'}"]
    lines += (f"    {line}" for line in error.splitlines())
    if any(words in error.lower() for words in ("connection refused", "couldn't connect", "could not connect")):
        lines.append("If its server was not up yet, give it a later `start`.")
    return "\n".join(lines)
