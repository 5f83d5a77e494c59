"""Clears an earlier run out of a folder. It deletes only what that run wrote and the user has not changed since.

Everything is checked before anything goes, so a refusal leaves the folder as it was.
"""

import os
import warnings
from contextlib import suppress
from itertools import count
from pathlib import Path

from common.errors import InputError, InputWarning
from common.log import ownership
from common.log.host import HOST_FILE
from common.log.ownership import SAVED
from common.log.programs import RECORDS_FILE, output_files, written_by_programs
from common.log.writer import holds_results, log_path
from common.names import RELAY, file_name
from common.scenario.loading import read_scenario
from common.scenario.resolved import ResolvedScenario
from rsnc.analysis.derived import MARKS, is_derived
from rsnc.analysis.folder import INPUTS, SCENARIO_FILE, SUMMARY_FILE, input_digest

HEADING = "# The scenario as rsnc ran it.\n"


def clear(
    path: Path, scenario: ResolvedScenario, inputs: dict[str, Path], *, force: bool, save: bool, pcap: bool
) -> None:
    """`inputs` has the source of each copy that the new run will make."""
    spec_file = path / SCENARIO_FILE
    earlier = ownership.opening(spec_file, len(HEADING)) == HEADING.encode()
    start = ownership.log_start(log_path(path, RELAY))
    digests = start.inputs if start else None
    old = _earlier_files(path, digests) if earlier else {}
    for entry in _needed(path, scenario, inputs, save, pcap):
        if os.path.lexists(entry) and entry not in old:
            raise ownership.in_the_way(entry)
    if not old:
        return
    if scenario.spec.replay and scenario.folder.resolve() == path.resolve():
        raise InputError(f"{path} holds the recording that is being replayed; choose another --out")
    if not force:
        raise InputError(f"{path} holds an earlier run; choose another --out, or add --force to replace it")
    doomed = {entry.resolve() for entry in old}
    for source in inputs.values():
        if source.resolve() in doomed:
            raise InputError(f"replacing {path} would delete the input {source}; choose another --out")
    # With no relay's log, it may be a copy that the user has made their own.
    edited = digests and digests.get(SCENARIO_FILE) != input_digest(path, SCENARIO_FILE)
    if not start or edited or _has_notes(spec_file):
        _set_aside(spec_file)
    for entry in old:
        entry.unlink(missing_ok=True)
    for folder in sorted({folder for entry in old for folder in _folders_of(entry, path)}, reverse=True):
        with suppress(OSError):  # it holds something of the user's
            folder.rmdir()


def _needed(path: Path, scenario: ResolvedScenario, inputs: dict[str, Path], save: bool, pcap: bool) -> list[Path]:
    logs = [log_path(path, node) for node in (RELAY, *scenario.links)]
    files = [path / name for name in (SCENARIO_FILE, SUMMARY_FILE, HOST_FILE, *inputs)]
    # A receiver that was started by hand, and first, has begun its log already.
    files += (logs[0], *filter(holds_results, logs[1:]))
    files += (log.with_suffix(".pcap") for log in logs if pcap)
    files += (ownership.ip_capture_path(log) for log in logs if pcap and scenario.has_namespaces)
    files += (file for file in _saved_files(path, scenario) if not ownership.is_vacant(file)) if save else ()
    files += (file for name in scenario.spec.programs for file in (*output_files(path, name), path / RECORDS_FILE))
    folders = {folder for file in files for folder in _folders_of(file, path)}
    return files + [folder for folder in folders if not folder.is_dir()]


def _saved_files(path: Path, scenario: ResolvedScenario) -> list[Path]:
    return [
        path / SAVED / file_name(owner) / file_name(name)
        for owner in (scenario.destinations if (path / SAVED).exists() else ())
        for name in scenario.wanted_by(owner)
    ]


def _earlier_files(path: Path, digests: dict[str, str] | None) -> dict[Path, None]:
    logs = [
        log for log in path.glob("*.jsonl") if ownership.log_start(log) and (log.stem == RELAY or holds_results(log))
    ]
    files = [file for log in logs for file in (*ownership.written_beside(log), log)]
    files += written_by_programs(path)
    files += filter(is_derived, (path / name for name in MARKS))
    copies = [name for name, digest in (digests or {}).items() if input_digest(path, name) == digest]
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        scenario = read_scenario(path / SCENARIO_FILE)
        files += (file for file in _saved_files(path, scenario) if file.is_file() and ownership.is_vacant(file))
        if digests is None:
            named = (*scenario.files, scenario.scheduler.file or Path())
            copies = [f"{INPUTS}/{file.name}" for file in named if file.parent.name == INPUTS]
    # Never through a link or a `..`, which lead to what is not the run's.
    home = (path / INPUTS).resolve()
    inside = [Path(name) for name in copies if name.startswith(f"{INPUTS}/") and ".." not in Path(name).parts]
    files += (path / name for name in inside if (path / name).parent.resolve() == home.joinpath(*name.parts[1:-1]))
    return dict.fromkeys([*files, path / SCENARIO_FILE])


def _folders_of(file: Path, top: Path) -> list[Path]:
    return [folder for folder in file.parents if top in folder.parents]


def _has_notes(spec_file: Path) -> bool:
    """The digest leaves comment lines out."""
    return any(line.lstrip().startswith(b"#") for line in spec_file.read_bytes().splitlines()[1:])


def _set_aside(file: Path) -> None:
    names = (file.with_stem(f"{file.stem}-edited-{number}") for number in count(1))
    kept = file.rename(next(name for name in names if not os.path.lexists(name)))
    warnings.warn(f"{file} is not as a run left it, so it is kept as {kept.name}", InputWarning, stacklevel=2)
