"""Tells whether a folder that release 1.0.0 wrote holds a given sweep, and which of its files are the sweep's.

That release kept one hash, over every key of the scenario with its default. The keys and defaults are frozen here, so
that later ones do not disturb it.
"""

import hashlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from common.errors import InputWarning
from common.scenario.schema import Section
from rsnc.studies.folder.ledger import first_line_has
from rsnc.studies.plan import SweepPlan
from rsnc.studies.sweepfile import METRICS, label
from rsnc.views.sweeps.metrics import ONE_FRAME
from rsnc.views.sweeps.results import POINTS, RUNS

_SCENARIO = {
    "seed": 1, "scheduler": "rsnc", "side_information": "learned", "packet_size": "1250 B", "phy": "ideal",
    "margin": "0 s", "duration": None, "repair": True, "report_interval": None, "queue": 4096, "store": 4096,
    "window": None, "search_steps": 20000, "effort": None,
}  # fmt: skip
_SECTIONS: dict[str, dict[str, Any]] = {
    "packets": {"file": None, "size": None, "benefit": 1.0},
    "receivers": {
        "rate": None, "trace": None, "trace_window": "100 ms", "snr": None, "reliability": 0.9, "limit": None,
        "burst": None, "loss": 0.0, "bursts": None, "report_loss": None, "delay": "0 s", "jitter": "0 s", "has": [],
        "wants": {},
    },
    "flows": {
        "to": None, "sender": None, "deadline": None, "benefit": 1.0, "file": None, "pcap": None, "port": None,
        "listen": None, "every": None, "rate": None, "arrivals": "periodic", "size": None, "count": None,
        "start": "0 s", "hold": "0 s", "retries": 7,
    },
}  # fmt: skip
# It kept no list of its files, so they are known by what is in them.
_IN_HEADER = {RUNS: [b"seed,scheduler,miss_ratio,", b"seed,satisfied,"], POINTS: [b"metric,samples,mean,ci95"]}
_IN_PLOT = {".png": b"pHYs\0\0\x13\xfe", ".pdf": b"Matplotlib"}  # the first says 130 dpi


def files_in(folder: Path) -> Iterator[str]:
    """Its tables and, if there are any, its plots."""
    tables = [name for name, marks in _IN_HEADER.items() if any(first_line_has(folder / name, mark) for mark in marks)]
    if not tables:
        return
    yield from tables
    for name in (*METRICS, ONE_FRAME):  # a sweep draws each as a pair
        pair = [folder / f"{name}{suffix}" for suffix in _IN_PLOT]
        if all(file.is_file() and _IN_PLOT[file.suffix] in file.read_bytes() for file in pair):
            yield from (file.name for file in pair)


def holds(plan: SweepPlan, digest: str, points: set[int], schedulers: set[str]) -> bool:
    """`points` and `schedulers` are those that the folder has results for."""
    if not plan.files:
        return digest == _digest(plan)
    # The hash took in where each file lay, and that changes with the installation. So only the shape can be compared.
    return points <= set(range(len(plan.points))) and schedulers in (set(), set(plan.names))


def _digest(plan: SweepPlan) -> str:
    mode = f"Mode(clock={plan.mode.clock!r}, dilation={plan.mode.dilation!r}, save=False, pcap=False)"
    digest = hashlib.sha256(label(["1.0.0", mode, plan.schedulers, list(plan.spec.vary)]).encode())
    for index, point in enumerate(plan.points):
        job = plan.job(index, 1)
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            spec = job.scenario().spec
        keys = _keys(spec, _SCENARIO)
        for section, defaults in _SECTIONS.items():
            keys[section] = {name: _keys(entry, defaults) for name, entry in getattr(spec, section).items()}
        digest.update(label([point, plan.spec.changes, job.generate, keys]).encode())
    return digest.hexdigest()


def _keys(section: Section, defaults: dict[str, Any]) -> dict[str, Any]:
    return defaults | section.model_dump(mode="json", include=section.model_fields_set & defaults.keys())
