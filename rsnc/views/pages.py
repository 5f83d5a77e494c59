"""Which page a folder gets, and where it is written: for `rsnc report`, and for the API."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from common.errors import InputError
from common.log.writer import log_path
from common.names import RELAY
from rsnc.analysis.derived import check_replaceable
from rsnc.analysis.folder import SCENARIO_FILE, RunFolder
from rsnc.views.report import write_report
from rsnc.views.sweeps.results import POINTS, PROGRESS, read_sweep


class WrittenPage(NamedTuple):
    path: Path
    gaps: list[list[str]]  # of each run on it


def page_path(folder: Path, out: Path | None) -> Path:
    path = out / "report.html" if out and out.is_dir() else out or folder / "report.html"
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {path}: end the name in .html")
    if path != out:  # the name is ours, and not the user's choice
        check_replaceable(path)
    return path


def report_on(given: Sequence[Path], out: Path | None) -> WrittenPage:
    """Of run folders, of the folder that `compare` left them in, or of a sweep's folder or its `points.csv`."""
    folders = [path.parent if path.name == POINTS and path.is_file() else path for path in given]
    path = page_path(folders[0], out)
    if sweeps := list(filter(_is_sweep, folders)):
        from rsnc.views.sweeps.page import write_sweep_report

        if len(folders) > 1:
            raise InputError(f"{sweeps[0]} is a sweep, which has a page of its own; give it alone")
        if sweeps[0] in given and _runs_in(sweeps[0]):
            raise InputError(
                f"{sweeps[0]} holds both runs and a sweep's tables; name the run folders, or {sweeps[0] / POINTS}"
            )
        write_sweep_report(read_sweep(sweeps[0]), path)
        return WrittenPage(path, [])
    summaries = write_report([RunFolder(run) for one in folders for run in _runs_in(one) or [one]], path)
    return WrittenPage(path, [summary["gaps"] for summary in summaries])


def to_report(folder: Path, runs: Sequence[Path]) -> Sequence[Path]:
    """What to give `rsnc report` for these runs in the folder, or if there are none for its sweep, and nothing else."""
    if set(_runs_in(folder)) == set(runs) and not (runs and _is_sweep(folder)):
        return [folder]
    return runs or [folder / POINTS]


def _runs_in(folder: Path) -> list[Path]:
    """As `rsnc compare --out` leaves them. A run folder holds no others."""
    if log_path(folder, RELAY).exists() or not folder.is_dir():
        return []
    return sorted(sub for sub in folder.iterdir() if (sub / SCENARIO_FILE).is_file() and log_path(sub, RELAY).exists())


def _is_sweep(folder: Path) -> bool:
    return not log_path(folder, RELAY).exists() and any((folder / name).is_file() for name in (POINTS, PROGRESS))
