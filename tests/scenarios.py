"""Scenarios for tests, and a way to play them in memory."""

import json
import warnings
from pathlib import Path

from common.errors import InputWarning
from common.scenario.loading import resolve_tree
from common.scenario.textfile import read_text
from common.scenario.yamltree import parse_yaml
from relay.schedulers.interface.checked import CheckedScheduler
from relay.schedulers.interface.loading import load_scheduler
from rsnc.analysis.summary import summarise_events
from rsnc.running.bundled import CONFIGS
from rsnc.running.sim import Simulation
from rsnc.studies.generator import generate_tree, read_recipe

# After q, the relay gives up b's request for p. But the frame for `a` reaches `b` too, within the margin.
WITHIN_THE_MARGIN = {
    "side_information": "fixed",
    "margin": "2 ms",
    "receivers": {
        "a": {"rate": "5 Mbps", "wants": {"p": "8 ms"}},
        "b": {"rate": "5 Mbps", "wants": {"p": "5 ms", "q": "4 ms"}},
    },
}
# `a` and `c` are given up at once. Both are met only if the first frame is one that `b` cannot decode.
DECOY = {
    "side_information": "fixed",
    "margin": "2 ms",
    "receivers": {
        "a": {"rate": "10 Mbps", "has": ["q"], "wants": {"p": "1 ms"}},
        "b": {"rate": "10 Mbps", "wants": {"p": "30 ms", "q": "30 ms"}},
        "c": {"rate": "1 Mbps", "wants": {"p": "11 ms"}},
    },
}
_EXCHANGED = {"every": "1 ms", "size": "200 B", "count": 8, "deadline": "20 ms", "retries": 1}
# A short run with all that contention and overhearing can bring.
CELL = {
    "phy": "802.11a",
    "mac": "dcf",
    "scheduler": "cope",
    "report_interval": "1 ms",
    "receivers": {
        "a": {"rate": "6 Mbps", "loss": 0.3},
        "b": {"rate": "24 Mbps", "loss": 0.3, "hears": {"a": 0.5}},
        "c": {"rate": "12 Mbps", "hears": {"a": 0.8, "b": 0.8}},
    },
    "flows": {
        "ab": {"from": "a", "to": ["b"]} | _EXCHANGED,
        "ba": {"from": "b", "to": ["a"]} | _EXCHANGED,
        "v": {"to": "all", "every": "3 ms", "size": "200 B", "count": 3, "deadline": "15 ms"},
    },
}


def bundled(name):
    return json.loads(json.dumps(parse_yaml(read_text(CONFIGS / f"{name}.yaml"), name)))


def resolved(tree, **changes):
    """Its warnings are left in its `warnings`."""
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return resolve_tree(dict(tree) | changes, "test", Path())


def base_instance(seed, **recipe):
    return generate_tree(read_recipe(recipe, "test"), seed)


class Played:
    """A `sim` run that has passed its audit."""

    def __init__(self, tree, around=None, **changes):
        """`around` wraps the scenario's scheduler in one of the test's."""
        self.scenario = resolved(tree, **changes)
        scheduler = around and CheckedScheduler(around(load_scheduler(self.scenario)), "test")
        simulation = Simulation(self.scenario, scheduler=scheduler)
        simulation.play()
        self.logs = {node: log.events for node, log in simulation.logs.items()}
        self.summary = summarise_events(self.scenario, list(self.logs.values()), simulation.host)
        assert self.summary["audit"]["ok"], self.summary["audit"]["problem"]

    def __getitem__(self, key):
        return self.summary[key]

    def events(self, kind, node="relay"):
        return [event for event in self.logs[node] if type(event) is kind]
