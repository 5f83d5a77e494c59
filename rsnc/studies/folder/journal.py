"""A sweep's progress file, and the rule for what may be resumed.

Its first line says what the results depend on, and each later line is one instance's rows. Rows are only ever added
under the header that they were played for:

- the same sweep, files and software: the rows stand;
- other software alone: the file is put aside, and the runs are played again;
- another sweep, or a changed file: it is refused, unless forced.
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
from rsnc.studies.folder import first_release
from rsnc.studies.folder.fingerprint import SOFTWARE, other_software
from rsnc.studies.folder.ledger import Ledger, has_near_start, in_the_way
from rsnc.studies.sweepfile import FRAME_METRICS, METRICS, SweepPlan
from rsnc.views.tables import Row
from rsnc.views.text import listed

Done = dict[tuple[int, int], list[Row]]  # by point and seed

RUNS, POINTS = "runs.csv", "points.csv"
PLOT_KINDS = ("png", "pdf")
_FILE = "progress.jsonl"
_DRAWN = {".png": b"pHYs\0\0\x13\xfe", ".pdf": b"Matplotlib"}  # how 1.0.0's plots are known: the first is 130 dpi


class Journal:
    def __init__(self, folder: Path, plan: SweepPlan, force: bool) -> None:
        """Refuses a folder that the sweep may not use. It writes nothing."""
        self._path, self._plan, self._force = folder / _FILE, plan, force
        self._header, self._done = _read(self._path)
        self._first_line = b""
        self.ledger = Ledger(folder, self._unlisted)
        self.ledger.check([RUNS, POINTS, *(f"{name}.{kind}" for name in plan.plots for kind in PLOT_KINDS)])
        if not force and (conflict := self._conflict()):
            raise InputError(f"{folder} holds {conflict}; choose another --out, or add --force")
        # An earlier command may have asked for other plots, which must not be left showing old rows.
        earlier = [] if force else [Path(name).stem for name in self.ledger.ours()]
        self.plots = list(dict.fromkeys([*plan.plots, *(name for name in earlier if name in METRICS)]))
        self.ledger.check(f"{name}.{kind}" for name in self.plots for kind in PLOT_KINDS)

    def _unlisted(self) -> Iterator[str]:
        folder = self._path.parent
        marks = {RUNS: [b"seed,scheduler,miss_ratio,", b"seed,satisfied,"], POINTS: [b"metric,samples,mean,ci95"]}
        tables = [name for name in marks if any(has_near_start(folder / name, mark) for mark in marks[name])]
        if self._header and tables:
            yield from tables
            for name in (*METRICS, "one_frame"):  # a sweep draws each as a pair
                pair = [folder / f"{name}.{kind}" for kind in PLOT_KINDS]
                if all(file.is_file() and _DRAWN[file.suffix] in file.read_bytes() for file in pair):
                    yield from (file.name for file in pair)

    def _conflict(self) -> str:
        header, plan, another = self._header, self._plan, "another sweep, or this one before a change"
        if not header:
            return f"the tables of a sweep, without its {_FILE}" if self.ledger.ours() else ""
        if header["format"] > FORMAT:
            return "a sweep from a newer rsnc"
        if "software" not in header:
            rows = [row for rows in self._done.values() for row in rows if not FRAME_METRICS.keys() & row.keys()]
            points, schedulers = {point for point, _ in self._done}, {row["scheduler"] for row in rows}
            return "" if first_release.holds(plan, header["sweep"], points, schedulers) else another
        if header["sweep"] != plan.as_written and header.get("resolved") != plan.as_resolved:
            return another
        before, now = header.get("files", {}), {name: file.sha256 for name, file in plan.files.items()}
        # Another version may list a scheduler's files otherwise.
        names = before.keys() & now.keys() if other_software(header["software"]) else before.keys() | now.keys()
        changed = [name for name in sorted(names) if before.get(name) != now.get(name)]
        shown = dict.fromkeys(str(plan.files[name].path) if name in now else name for name in changed)
        return f"this sweep from before a change to {listed(list(shown))}" if changed else ""

    def begin(self, notify: Callable[[str], None]) -> Done:
        """Gives the results that stand."""
        make_folder(self._path.parent)
        other = other_software(self._header.get("software", {}))
        if self._header and not other and not self._force:
            close_torn_line(self._path)
            self.ledger.save()
        else:
            if self._header and not self._force:
                kept = self._put_aside()
                notify(
                    f"{self._path.parent} was played with {other}, so its runs are played again; the old are in {kept}"
                )
            self.ledger.clear()
            plan = self._plan
            header = {"format": FORMAT, "sweep": plan.as_written, "resolved": plan.as_resolved, "software": SOFTWARE}
            header["files"] = {name: file.sha256 for name, file in plan.files.items()}
            write_atomically(self._path, json.dumps(header).encode() + b"\n")
            self._done = {}
        self._first_line = _first_line(self._path)
        return self._done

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

    def add(self, point: int, seed: int, rows: list[Row]) -> None:
        if _first_line(self._path) != self._first_line:
            raise RsncError(f"{self._path} was replaced while this sweep ran; give each sweep its own --out")
        append(self._path, json.dumps([point, seed, rows]).encode() + b"\n")


def _first_line(path: Path) -> bytes:
    with suppress(OSError), path.open("rb") as file:
        return file.readline()
    return b""


def _read(path: Path) -> tuple[dict[str, Any], Done]:
    if not os.path.lexists(path):
        return {}, {}
    try:
        first, *lines = path.read_bytes().splitlines() or [b""]
        if not first and not lines:
            return {}, {}
        header = json.loads(first)
    except (OSError, ValueError):
        raise in_the_way(path) from None
    if not (isinstance(header, dict) and isinstance(header.get("format"), int) and "sweep" in header):
        raise in_the_way(path)
    done = {}
    for line in lines:
        with suppress(ValueError, TypeError):  # torn by a kill, and so run again
            point, seed, rows = json.loads(line)
            done[point, seed] = rows
    return header, done
