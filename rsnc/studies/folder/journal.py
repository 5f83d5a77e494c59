"""A sweep's progress file, and the rule for what may be resumed.

Its first line says what all the results depend on. Each later line has an instance's rows, by the point's values and
the seed, or the hashes of the files of points and schedulers that have been added. So values, schedulers and seeds may
come and go, and rows are only ever added under the header and the hashes that they were played for:

- the same scenario, varied keys, files and software: the rows stand;
- other software alone: the file is put aside, and the runs are played again;
- another sweep, or a changed file: it is refused, unless forced. Then all is played again or, if only schedulers have
  changed, only those.
"""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from common.errors import InputError, RsncError
from common.files import make_folder, write_atomically
from common.log.events import FORMAT
from common.log.writer import append, close_torn_line
from common.scenario.schedulers.name import SNAPSHOT
from rsnc.studies.folder import first_release
from rsnc.studies.folder.fingerprint import SOFTWARE, other_software
from rsnc.studies.folder.ledger import Ledger, in_the_way
from rsnc.studies.plan import ONE_FRAME_ROW, SweepPlan, of_point, of_scheduler
from rsnc.studies.sweepfile import METRICS
from rsnc.views.sweeps.results import PLOTS, POINTS, PROGRESS, RUNS
from rsnc.views.tables import Row
from rsnc.views.text import listed

Done = dict[tuple[str, int], dict[str, Row]]  # by the point's name and the seed, and then by scheduler
Hashes = dict[str, dict[str, str]]  # of each point's and each scheduler's files

PLOT_KINDS = ("png", "pdf")


class Journal:
    def __init__(self, folder: Path, plan: SweepPlan, force: bool) -> None:
        """Refuses a folder that the sweep may not use. It writes nothing."""
        self._path, self._plan, self._force = folder / PROGRESS, plan, force
        self._header, self._hashes, self._done = _read(self._path)
        self._version = self._on_disk()
        self.ledger = Ledger(folder, lambda: first_release.files_in(folder) if self._header else ())
        self.ledger.check([RUNS, POINTS, PLOTS, *(f"{name}.{kind}" for name in plan.plots for kind in PLOT_KINDS)])
        self._edited: set[str] = set()  # the schedulers whose files have changed, where nothing else has
        if (conflict := self._conflict()) and not force:
            again = " to play that scheduler again" if self._edited else ""
            raise InputError(f"{folder} holds {conflict}; choose another --out, or add --force{again}")
        # An earlier command may have asked for other plots, which must not be left showing old rows.
        earlier = [] if force else [Path(name).stem for name in self.ledger.ours()]
        self.plots = list(dict.fromkeys([*plan.plots, *(name for name in earlier if name in METRICS)]))
        self.ledger.check(f"{name}.{kind}" for name in self.plots for kind in PLOT_KINDS)

    def _conflict(self) -> str:
        """What the folder holds that may not be resumed, in words; nothing if it may. It also fills `_edited`."""
        header, plan, another = self._header, self._plan, "another sweep, or this one before a change"
        if not header:
            return f"the tables of a sweep, without its {PROGRESS}" if self.ledger.ours() else ""
        if header["format"] > FORMAT:
            return "a sweep from a newer rsnc"
        played = {name for rows in self._done.values() for name in rows}
        if "software" not in header:
            points = {int(point) for point, _ in self._done if point.isdecimal()}
            return "" if first_release.holds(plan, header["sweep"], points, played - {ONE_FRAME_ROW}) else another
        if "first" not in header:  # from a version that could not extend a sweep, whose results are put aside
            return ""
        if header["sweep"] != plan.as_written and header["resolved"] != plan.as_resolved(header["first"]):
            return another
        # Files that gave no row may change: a scheduler that failed is mended, and tried again.
        owners = {*map(of_scheduler, played), *(of_point(point) for point, _ in self._done)}
        changes = {owner: names for owner in plan.files if owner in owners and (names := [*self._changed_files(owner)])}
        if changes.keys() <= set(map(of_scheduler, played)) and not other_software(header["software"]):
            self._edited = {name for name in played if of_scheduler(name) in changes}
        changed = [name for names in changes.values() for name in names]
        return f"this sweep from before a change to {listed(list(dict.fromkeys(changed)))}" if changed else ""

    def _changed_files(self, owner: str) -> Iterator[str]:
        before, now = self._hashes.get(owner, {}), self._plan.files[owner]
        # Another version may list a scheduler's files otherwise.
        names = before.keys() & now.keys() if other_software(self._header["software"]) else before.keys() | now.keys()
        for name in sorted(names):
            if name not in now:
                yield name
            elif before.get(name) != now[name].sha256:
                yield f"the {owner}, or a variable that it uses" if name.endswith(SNAPSHOT) else str(now[name].path)

    def begin(self, notify: Callable[[str], None]) -> Done:
        """Gives the results that stand."""
        make_folder(self._path.parent)
        other, plan = other_software(self._header.get("software", {})), self._plan
        if self._header and not other and not self._force:
            close_torn_line(self._path)
            self.ledger.save()
        elif self._edited:
            self.ledger.clear()
            self._forget_edited()
        else:
            if self._header and not self._force:
                kept = self._put_aside()
                notify(
                    f"{self._path.parent} was played with {other}, so its runs are played again; the old are in {kept}"
                )
            self.ledger.clear()
            header = {"format": FORMAT, "sweep": plan.as_written, "software": SOFTWARE}
            header |= {"first": plan.points[0], "resolved": plan.as_resolved(plan.points[0])}
            write_atomically(self._path, json.dumps(header, default=str).encode() + b"\n")
            self._hashes, self._done = {}, {}
        self._version = self._on_disk()
        hashes = {owner: {name: file.sha256 for name, file in own.items()} for owner, own in plan.files.items()}
        if new := {owner: own for owner, own in hashes.items() if self._hashes.get(owner) != own}:
            self._append({"files": new})
        return self._done

    def _forget_edited(self) -> None:
        self._done = {
            key: {name: row for name, row in rows.items() if name not in self._edited}
            for key, rows in self._done.items()
        }
        lines = [self._header, {"files": self._hashes}, *([*key, [*rows.values()]] for key, rows in self._done.items())]
        write_atomically(self._path, "".join(f"{json.dumps(line)}\n" for line in lines).encode())

    def _put_aside(self) -> str:
        """The tables go with it, as their figures may have been published and cannot be made again."""
        folder = self._path.parent
        files = [*(folder / name for name in self.ledger.ours() if name in (RUNS, POINTS)), self._path]
        choices = ([file.with_suffix(f".old-{number}{file.suffix}") for file in files] for number in count(1))
        names = next(names for names in choices if not any(map(os.path.lexists, names)))
        try:
            for file, name in zip(files, names, strict=True):
                file.rename(name)
        except OSError as error:
            raise RsncError(f"cannot rename {error.filename}: {error.strerror}") from None
        return names[-1].name

    def add(self, point: str, seed: int, rows: list[Row]) -> None:
        self._append([point, seed, rows])

    def _append(self, line: object) -> None:
        if self._on_disk() != self._version:
            raise RsncError(f"{self._path} was replaced or added to while this sweep ran; give each its own --out")
        append(self._path, json.dumps(line).encode() + b"\n")
        self._version = self._on_disk()

    def _on_disk(self) -> tuple[bytes, int]:
        """Its first line, and its size."""
        with suppress(OSError), self._path.open("rb") as file:
            return file.readline(), file.seek(0, os.SEEK_END)
        return b"", 0


def by_scheduler(rows: list[Row]) -> dict[str, Row]:
    return {row.get("scheduler", ONE_FRAME_ROW): row for row in rows}


def _read(path: Path) -> tuple[dict[str, Any], Hashes, Done]:
    if not os.path.lexists(path):
        return {}, {}, {}
    try:
        first, *lines = path.read_bytes().splitlines() or [b""]
        if not first and not lines:
            return {}, {}, {}
        header = json.loads(first)
    except (OSError, ValueError):
        raise in_the_way(path) from None
    if not (isinstance(header, dict) and isinstance(header.get("format"), int) and "sweep" in header):
        raise in_the_way(path)
    hashes: Hashes = {}
    done: Done = {}
    for line in lines:
        with suppress(ValueError, TypeError, AttributeError):  # torn by a kill, and so run again
            match json.loads(line):
                case {"files": dict(files)}:
                    hashes |= files
                case [point, seed, rows]:
                    done[str(point), seed] = done.get((str(point), seed), {}) | by_scheduler(rows)
    return header, hashes, done
