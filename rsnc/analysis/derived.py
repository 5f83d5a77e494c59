"""The files that commands make from a run's logs, under names of their own choosing, and how each is known again."""

from pathlib import Path

from common.errors import InputError
from common.log.host import HOST_FILE
from common.log.ownership import is_vacant, opening
from rsnc.analysis.folder import SUMMARY_FILE

# What is within the first bytes of each, in every version.
MARKS = {
    SUMMARY_FILE: b'"rsnc":',
    HOST_FILE: b'"scheduler_ns":',
    "report.html": b"<title>rsnc: ",
    "requests.csv": b"packet,receiver,flow,size_bytes,benefit,arrived_ns,deadline_ns,outcome,",
    "frames.csv": b"frame,start_ns,airtime_ns,rate_bps,size_bytes,degree,",
}
_GRAPH_MARK = b">the chosen clique<"


def is_derived(path: Path) -> bool:
    return _GRAPH_MARK in opening(path, 2**26) if path.suffix == ".svg" else MARKS[path.name] in opening(path, 512)


def is_replaceable(path: Path) -> bool:
    return is_vacant(path) or is_derived(path)


def check_replaceable(path: Path) -> None:
    if not is_replaceable(path):
        raise InputError(f"{path} is not from rsnc, and would be lost; move it, or choose another --out")
