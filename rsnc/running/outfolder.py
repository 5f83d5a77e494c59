"""Makes a run folder that stands alone, and never over someone's files."""

import json
import shutil
import time
import warnings
from contextlib import suppress
from itertools import chain, count
from pathlib import Path
from typing import Any

from common.errors import InputError, RsncError
from common.files import make_folder, write_atomically
from common.log.host import HOST_FILE
from common.log.writer import holds_results, log_path
from common.names import RELAY, file_name
from common.parts import SCHEDULERS
from common.scenario.loading import read_scenario, spec_tree
from common.scenario.resolved import ResolvedScenario
from common.scenario.spec import ScenarioSpec
from common.scenario.yamltree import dump_yaml, parse_yaml
from rsnc.analysis.folder import SCENARIO_FILE, SUMMARY_FILE

_HEADING = "# The scenario as rsnc ran it.\n"
_IMPORTED = "# Its scheduler imports "  # no key names these copies, so the heading does
_INPUTS = "inputs"
_DERIVED = ("report.html", "requests.csv", "frames.csv")


def fresh_folder(parent: Path, stem: str) -> Path:
    base = f"{time.strftime('%Y%m%d-%H%M%S')}-{file_name(stem)[:60]}"
    for attempt in count(1):
        path = parent / (base if attempt == 1 else f"{base}-{attempt}")
        if make_folder(path, must_be_new=True):
            break
    return path


def prepare(path: Path, scenario: ResolvedScenario, force: bool) -> None:
    make_folder(path)
    tree = spec_tree(scenario.spec)
    inputs, imported = _relocate_inputs(tree, scenario.spec)
    heading = _HEADING + "".join(f"{_IMPORTED}{json.dumps(name)}\n" for name in imported)
    try:
        _clear(path, scenario, inputs, force)
        # Whoever makes this file has the folder, should two runs ask for it at once.
        (path / SCENARIO_FILE).touch(exist_ok=False)
        write_atomically(path / SCENARIO_FILE, (heading + dump_yaml(tree)).encode())
        for name, source in inputs.items():
            (path / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, path / name)
    except OSError as error:
        raise RsncError(f"cannot write {error.filename or path}: {error.strerror}") from None


def _relocate_inputs(tree: dict[str, Any], spec: ScenarioSpec) -> tuple[dict[str, Path], list[str]]:
    """Points the tree at copies. Gives the source of each copy, and those copies that the scheduler imports."""
    code: dict[str, Path] = {}
    if spec.scheduler not in SCHEDULERS:  # first, as a module cannot be renamed
        from relay.schedulers.interface.sources import scheduler_files

        code = {f"{_INPUTS}/{name}": file for name, file in scheduler_files(spec.scheduler).items()}
        tree["scheduler"] = f"{next(iter(code))}:{spec.scheduler.rpartition(':')[2]}"
    names = {source: name for name, source in code.items()}
    taken = {Path(name).parts[1].casefold() for name in code}

    def copy_of(text: str) -> str:
        source = Path(text)
        if source not in names:
            numbered = (f"{number}-{source.name}" for number in count(len(names)))
            importable = code and source.suffix in (".py", ".pyc", ".so")
            name = next(n for n in chain([] if importable else [source.name], numbered) if n.casefold() not in taken)
            taken.add(name.casefold())
            names[source] = f"{_INPUTS}/{name}"
        return names[source]

    for section in ("packets", "receivers", "flows"):
        for name, entry in tree.get(section, {}).items():
            entry.update({key: copy_of(entry[key]) for key in getattr(spec, section)[name].files})
    return code | {name: source for source, name in names.items()}, list(code)[1:]


def _clear(path: Path, scenario: ResolvedScenario, inputs: dict[str, Path], force: bool) -> None:
    spec_file = path / SCENARIO_FILE
    earlier = spec_file.is_file() and spec_file.read_bytes().startswith(_HEADING.encode())
    old = _earlier_files(path) if earlier else {}
    # A receiver that was started by hand, and first, has begun its log already.
    logs = [log_path(path, RELAY), *filter(holds_results, (log_path(path, node) for node in scenario.links))]
    needed = [path / name for name in (SCENARIO_FILE, SUMMARY_FILE, HOST_FILE, *inputs)]
    needed += (f for name in inputs for f in _folders_of(path / name, path) if f.exists() and not f.is_dir())
    for entry in (*needed, *logs, *(log.with_suffix(".pcap") for log in logs), *_saved_files(path, scenario)):
        if entry.exists() and entry not in old:
            raise InputError(f"{entry} is in the way, and is not from an earlier run; choose another --out")
    if old and not force:
        raise InputError(f"{path} holds an earlier run; choose another --out, or add --force to replace it")
    doomed = {entry.resolve() for entry in old}
    for source in inputs.values():
        if source.resolve() in doomed:
            raise InputError(f"replacing {path} would delete the input {source}; choose another --out")
    for entry in old:
        entry.unlink(missing_ok=True)
    packages = sorted({folder for entry in old for folder in _folders_of(entry, path / _INPUTS)}, reverse=True)
    for folder in (*path.glob("saved/*"), path / "saved", *packages, path / _INPUTS) if old else ():
        with suppress(OSError):  # it holds something of the user's
            folder.rmdir()


def _folders_of(file: Path, top: Path) -> list[Path]:
    return [folder for folder in file.parents if top in folder.parents]


def _earlier_code(path: Path) -> list[Path]:
    """The copies of a scheduler and of what it imports. They are found even if the scenario no longer loads."""
    text, names = (path / SCENARIO_FILE).read_text(encoding="utf-8", errors="replace"), []
    for line in text.splitlines():
        with suppress(ValueError):
            names += [str(json.loads(line.removeprefix(_IMPORTED)))] if line.startswith(_IMPORTED) else []
    with suppress(InputError, KeyError, TypeError):
        names.append(str(parse_yaml(text, SCENARIO_FILE)["scheduler"]).rpartition(":")[0])
    # Never through a link or a `..`, which lead to what is not the run's.
    inside = [Path(name) for name in names if name.startswith(f"{_INPUTS}/")]
    home = (path / _INPUTS).resolve()
    return [path / name for name in inside if (path / name).parent.resolve() == home.joinpath(*name.parts[1:-1])]


def _earlier_files(path: Path) -> dict[Path, None]:
    logs = [log for log in path.glob("*.jsonl") if _is_log(log) and (log.stem == RELAY or holds_results(log))]
    files = [*logs, *(log.with_suffix(".pcap") for log in logs), log_path(path, RELAY)]
    files += (path / name for name in (SUMMARY_FILE, HOST_FILE, *_DERIVED))
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        scenario = read_scenario(path / SCENARIO_FILE)
        files += (path / _INPUTS / file.name for file in scenario.files if file.parent.name == _INPUTS)
        files += _saved_files(path, scenario)
    return dict.fromkeys([*files, *_earlier_code(path), path / SCENARIO_FILE])


def _saved_files(path: Path, scenario: ResolvedScenario) -> list[Path]:
    return [
        path / "saved" / file_name(owner) / file_name(name)
        for owner, link in (scenario.links.items() if (path / "saved").exists() else ())
        for name in (*link.spec.wants, *(flow.name for flow in scenario.flows if owner in flow.to))
    ]


def _is_log(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(16) == b'{"event":"start"'
