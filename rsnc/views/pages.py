"""Which page a folder gets, and where it is written: for `rsnc report`, and for the API."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from common.errors import InputError
from common.log.writer import log_path
from common.names import RELAY
from rsnc.analysis.derived import check_replaceable
from rsnc.views.report import run_folders, write_report
from rsnc.views.sweeps.results import POINTS, read_sweep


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


def report_on(folders: Sequence[Path], out: Path | None) -> WrittenPage:
    """Of run folders, of the folder that `compare` left them in, or of a sweep's."""
    path = page_path(folders[0], out)
    if sweeps := list(filter(_is_sweep, folders)):
        from rsnc.views.sweeps.page import write_sweep_report

        if len(folders) > 1:
            raise InputError(f"{sweeps[0]} is a sweep, which has a page of its own; give it alone")
        write_sweep_report(read_sweep(sweeps[0]), path)
        return WrittenPage(path, [])
    summaries = write_report([folder for given in folders for folder in run_folders(given)], path)
    return WrittenPage(path, [summary["gaps"] for summary in summaries])


def _is_sweep(folder: Path) -> bool:
    return not log_path(folder, RELAY).exists() and any(
        (folder / name).is_file() for name in (POINTS, "progress.jsonl")
    )
