"""The Python API. Import these names from `rsnc`."""

from rsnc.api.runs import Run, open_run, run
from rsnc.api.scenarios import Scenario, build_scenario, coding_graph, generate, load_scenario
from rsnc.api.studies import Sweep, compare, open_sweep, sweep

__all__ = [
    "Run",
    "Scenario",
    "Sweep",
    "build_scenario",
    "coding_graph",
    "compare",
    "generate",
    "load_scenario",
    "open_run",
    "open_sweep",
    "run",
    "sweep",
]
