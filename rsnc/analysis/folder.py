"""A run folder, opened for reading. See docs/run-folder.md."""

import hashlib
import json
import warnings
from functools import cached_property
from pathlib import Path
from typing import Any

import msgspec

from common import limits
from common.errors import InputError, InputWarning
from common.log.events import FORMAT
from common.log.host import HOST_FILE, Host
from common.log.writer import log_path
from common.names import RELAY
from common.scenario.loading import read_scenario
from common.scenario.resolved import ResolvedScenario

SCENARIO_FILE = "scenario.yaml"
SUMMARY_FILE = "summary.json"
INPUTS = "inputs"


def input_digest(folder: Path, name: str) -> str | None:
    """Of the scenario, without its comment lines and line ends, or of a copy in `inputs/`. None if it is gone."""
    try:
        if not (folder / name).is_file():
            return None
        with (folder / name).open("rb") as file:
            if name != SCENARIO_FILE:
                return hashlib.file_digest(file, "sha256").hexdigest()[:32]
            lines = [line for line in file.read().splitlines() if line.strip()[:1] not in (b"", b"#")]
    except OSError:
        return None
    return hashlib.sha256(b"\n".join(lines)).hexdigest()[:32]


class RunFolder:
    def __init__(self, path: Path, scenario: ResolvedScenario | None = None) -> None:
        """`scenario` spares reading the scenario again."""
        self.path = path
        if not (path / SCENARIO_FILE).is_file() or not log_path(path, RELAY).is_file():
            cause = f"it lacks {SCENARIO_FILE} or relay.jsonl" if path.is_dir() else "there is no such folder"
            raise InputError(f"{path} is not a run folder: {cause}; give the path that `rsnc run` printed")
        with log_path(path, RELAY).open("rb") as log:
            self.start = _object(log.readline(limits.LOG_LINE_BYTES))
        for written in (self.start, self.written_summary):
            if isinstance(version := written.get("format"), int) and version > FORMAT:
                raise InputError(
                    f"{path} is in format {version}, from a newer rsnc; this one reads up to {FORMAT}, so upgrade it"
                )
        self.revision = revision if type(revision := self.start.get("revision")) is int else 0
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            self.scenario = scenario or read_scenario(path / SCENARIO_FILE, first_release=not self.revision)
        self.nodes = [RELAY, *self.scenario.links]
        self.clock = str(self.start.get("clock", "unknown"))

    @cached_property
    def written_summary(self) -> dict[str, Any]:
        """Empty if there is none."""
        path = self.path / SUMMARY_FILE
        return _object(path.read_bytes()) if path.is_file() else {}

    @property
    def is_closed(self) -> bool:
        return (self.path / HOST_FILE).exists() or (self.path / SUMMARY_FILE).exists()

    @cached_property
    def host(self) -> Host | None:
        try:
            return msgspec.json.decode((self.path / HOST_FILE).read_bytes(), type=Host)
        except (OSError, ValueError, msgspec.DecodeError):
            return None


def _object(data: bytes) -> dict[str, Any]:
    try:
        found = json.loads(data)
    except (ValueError, RecursionError):
        return {}
    return found if isinstance(found, dict) else {}
