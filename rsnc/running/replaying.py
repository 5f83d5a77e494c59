"""A run folder as a scenario: the same links and flows, with what its programs sent in place of the programs."""

import os
import tempfile
import warnings
from pathlib import Path
from typing import Any

import msgspec

from common.errors import InputError, InputWarning
from common.files import scratch_folder
from common.log import events
from common.log.writer import log_path
from common.names import RELAY
from common.scenario.links.changes import changed_link, read_settings
from common.scenario.loading import read_scenario
from common.scenario.resolved import ResolvedScenario
from common.traffic.replayed import RecordedPacket
from rsnc.analysis.folder import SCENARIO_FILE, RunFolder
from rsnc.analysis.logs import LogFile
from rsnc.running import bundled


def run_folder(given: str, base: Path = Path()) -> Path | None:
    """The one that was given in place of a scenario, if one was. A bundled scenario's name goes first."""
    path = base / os.path.expanduser(given)
    return path if given not in bundled.names() and os.path.exists(log_path(path, RELAY)) else None


def recorded_under(path: Path) -> str:
    """Empty unless real programs sent this run's packets."""
    scenario = RunFolder(path).scenario
    return f"{scenario.scheduler.label} with seed {scenario.spec.seed}" if scenario.live else ""


def read_run(path: Path, changes: dict[str, Any]) -> ResolvedScenario:
    """`changes` are checked values of top-level keys."""
    recorded, log = RunFolder(path).scenario, LogFile(log_path(path, RELAY))
    links, live = dict(recorded.links), {flow.name for flow in recorded.flows if flow.live}
    arrivals = Path(tempfile.mkdtemp(dir=scratch_folder()), "arrivals.jsonl")
    stopped_at = last_born = last_live = 0
    lost: dict[str, None] = {}
    with arrivals.open("wb") as file:
        for _, event in log.numbered():
            if type(event) is events.NewPacket:
                born = event.t_ns if event.born_ns is None else event.born_ns
                last_born = max(last_born, born)
                if event.flow in live:
                    last_live = max(last_live, born)
                    file.write(msgspec.json.encode(RecordedPacket(event.flow, born, event.size)) + b"\n")
            elif type(event) is events.LinkChange and event.receiver in links:
                links[event.receiver] = changed_link(links[event.receiver], event.t_ns, read_settings(event.settings))
            elif type(event) is events.FlowsStopped:
                stopped_at = event.t_ns
            elif type(event) is events.NodeLost:
                lost[event.receiver] = None
    if log.damage:
        raise InputError(f"{path} cannot be replayed: {log.damage}")
    if lost:
        told = f"{path} lost {', '.join(lost)} during the run, and a replay loses no node"
        warnings.warn(told, InputWarning, stacklevel=2)
    keys: dict[str, Any] = {"receivers": {name: link.spec for name, link in links.items()}}
    if recorded.live:
        if not log.status:
            warnings.warn(f"{log.path} has no end, so it is replayed as far as it goes", InputWarning, stacklevel=2)
        # Flows that are not live end where the recorded run cut them off, and no recorded packet is after that.
        cut_at = stopped_at or (recorded.spec.duration if log.status == "complete" else last_born + 1)
        keys |= {"replay": arrivals, "programs": {}, "duration": max(cut_at, last_live + 1) if cut_at else None}
    return read_scenario(path / SCENARIO_FILE, changes | keys)
