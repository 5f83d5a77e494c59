"""Makes a run folder that stands alone, and never over someone's files."""

import hashlib
import os
import shutil
import time
from dataclasses import replace
from itertools import chain, count
from pathlib import Path
from typing import Any

from common.errors import RsncError
from common.files import make_folder, write_atomically
from common.names import file_name
from common.scenario.loading import spec_tree
from common.scenario.resolved import ResolvedScenario
from common.scenario.schedulers.name import SchedulerSpec
from common.scenario.spec import ScenarioSpec
from common.scenario.yamltree import dump_yaml
from rsnc.analysis.folder import INPUTS, SCENARIO_FILE, input_digest
from rsnc.running.earlier import HEADING, clear

_NAME_BYTES = 255


def fresh_folder(parent: Path, stem: str) -> Path:
    base = f"{time.strftime('%Y%m%d-%H%M%S')}-{file_name(stem)[:60]}"
    for attempt in count(1):
        path = parent / (base if attempt == 1 else f"{base}-{attempt}")
        if make_folder(path, must_be_new=True):
            break
    return path


def folder_for(label: str) -> str:
    """The name of a scheduler's run folder. Its parameters may be longer than a file system allows."""
    name = os.fsencode(file_name(label))
    if len(name) <= _NAME_BYTES:
        return file_name(label)
    return f"{name[: _NAME_BYTES - 17].decode(errors='ignore')}-{hashlib.sha256(name).hexdigest()[:16]}"


def prepare(
    path: Path, scenario: ResolvedScenario, force: bool, *, save: bool = False, pcap: bool = False
) -> dict[str, str]:
    """Gives the digest of each file that it wrote, for the relay's log."""
    make_folder(path)
    tree = spec_tree(scenario.spec)
    inputs = _relocate_inputs(tree, scenario.spec)
    try:
        clear(path, scenario, inputs, force=force, save=save, pcap=pcap)
        # Whoever makes this file has the folder, should two runs ask for it at once.
        (path / SCENARIO_FILE).touch(exist_ok=False)
        write_atomically(path / SCENARIO_FILE, (HEADING + dump_yaml(tree)).encode())
        for name, source in inputs.items():
            (path / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, path / name)
    except OSError as error:
        raise RsncError(f"cannot write {error.filename or path}: {error.strerror}") from None
    return {name: input_digest(path, name) or "" for name in (SCENARIO_FILE, *inputs)}


def _relocate_inputs(tree: dict[str, Any], spec: ScenarioSpec) -> dict[str, Path]:
    """Points the tree at copies. Gives the source of each copy."""
    code: dict[str, Path] = {}
    scheduler = SchedulerSpec.parse(spec.scheduler)
    if scheduler.file:  # first, as a module cannot be renamed
        from relay.schedulers.interface.sources import scheduler_files

        code = {f"{INPUTS}/{name}": file for name, file in scheduler_files(scheduler).items()}
        tree["scheduler"] = str(replace(scheduler, file=Path(next(iter(code)))))
    names = {source: name for name, source in code.items()}
    taken = {Path(name).parts[1].casefold() for name in code}

    def copy_of(source: Path) -> str:
        if source not in names:
            numbered = (f"{number}-{source.name}" for number in count(len(names)))
            importable = code and source.suffix in (".py", ".pyc", ".so")
            name = next(n for n in chain([] if importable else [source.name], numbered) if n.casefold() not in taken)
            taken.add(name.casefold())
            names[source] = f"{INPUTS}/{name}"
        return names[source]

    for section in ("packets", "receivers", "flows"):
        for name, entry in tree.get(section, {}).items():
            for keys, file in getattr(spec, section)[name].files.items():
                _put(entry, keys, copy_of(file))
    if spec.replay:
        tree["replay"] = copy_of(spec.replay)
    return code | {name: source for source, name in names.items()}


def _put(tree: dict[str, Any], keys: tuple[str, ...], name: str) -> None:
    """A section that only names a file is written as that name."""
    if isinstance(tree[keys[0]], dict):
        _put(tree[keys[0]], keys[1:], name)
    else:
        tree[keys[0]] = name
