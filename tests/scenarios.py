"""Scenarios for tests, and a way to play them in memory."""

import json
import random
from pathlib import Path

from common.loading import build_setting
from common.textfile import read_text
from common.yamltree import parse_yaml
from rsnc.analysis.summary import summarise_events
from rsnc.running.bundled import CONFIGS
from rsnc.running.sim import Simulation
from rsnc.studies.generator import generate_tree, read_recipe

STREAM_SCHEDULERS = ("edf", "sin1", "dsf", "cope", "rsnc", "lookahead")


def bundled(name):
    return json.loads(json.dumps(parse_yaml(read_text(CONFIGS / f"{name}.yaml"), name)))


def setting_of(tree, **changes):
    return build_setting(dict(tree) | changes, "test", Path())


def base_instance(seed, **recipe):
    return generate_tree(read_recipe(recipe, "test"), seed)


class Played:
    """A `sim` run that has passed its audit."""

    def __init__(self, tree, **changes):
        self.setting = setting_of(tree, **changes)
        simulation = Simulation(self.setting)
        simulation.play()
        self.logs = {node: log.events for node, log in simulation.logs.items()}
        self.summary = summarise_events(self.setting, list(self.logs.values()), simulation.host)
        assert self.summary["audit"]["ok"], self.summary["audit"]["problem"]

    def __getitem__(self, key):
        return self.summary[key]

    def events(self, kind, node="relay"):
        return [event for event in self.logs[node] if type(event) is kind]


def random_batch(rng: random.Random, buckets=True):
    """Small and loss-free, with unequal lengths, benefits and delays."""
    names = [f"p{k}" for k in range(rng.randint(1, 5))]
    uneven = rng.random() < 0.6
    packets = {
        name: {"size": f"{rng.choice([200, 700, 1250]) if uneven else 1250} B", "benefit": rng.choice([1, 1, 2, 0.3])}
        for name in names
    }
    receivers = {}
    for k in range(rng.randint(1, 4)):
        roles = {name: rng.choice("wwhhn") for name in names}
        link = receivers[f"d{k}"] = {
            "rate": f"{rng.choice([1, 2, 3, 5])} Mbps",
            "has": [name for name, role in roles.items() if role == "h"],
            "wants": {name: f"{rng.randint(2, 30)} ms" for name, role in roles.items() if role == "w"},
            "delay": f"{rng.choice([0, 0, 1, 4])} ms",
        }
        if buckets and rng.random() < 0.25:
            link |= {"limit": f"{rng.choice([400, 900])} kbps", "burst": f"{rng.choice([1250, 2000])} B"}
    used = {name for link in receivers.values() for name in (*link["has"], *link["wants"])}
    return {
        "side_information": rng.choice(["fixed", "learned"]),
        "packets": {name: packet for name, packet in packets.items() if name in used},
        "receivers": receivers,
    }


def random_stream(rng: random.Random):
    """Every impairment and kind of flow, in any mixture."""
    tree = random_batch(rng)
    ofdm = rng.random() < 0.25
    rates = [6, 12, 24, 54] if ofdm else [1, 2, 5, 10]
    for link in tree["receivers"].values():
        link["rate"] = f"{rng.choice(rates)} Mbps"
        if rng.random() < 0.25:
            link["rate"] = {f"{ms} ms": f"{rng.choice([0, *rates])} Mbps" for ms in (0, 15, 40, 70)}
        elif ofdm and rng.random() < 0.4:
            del link["rate"]
            link |= {"snr": rng.choice([6.5, 13.2, 22]), "reliability": 0.5}
        optional = {
            "loss": rng.choice([0.1, 0.4, 1]),
            "jitter": f"{rng.choice([1, 6])} ms",
            "report_loss": rng.choice([0.3, 1]),
            "bursts": {"good": "20 ms", "bad": "8 ms"},
        }
        link |= {key: value for key, value in optional.items() if rng.random() < 0.3}
    names, tree["flows"] = list(tree["receivers"]), {}
    for k in range(rng.randint(1, 3)):
        sender = rng.choice(names) if len(names) > 1 and rng.random() < 0.4 else None
        others = [name for name in names if name != sender]
        tree["flows"][f"f{k}"] = {
            "to": rng.sample(others, rng.randint(1, len(others))),
            "every": f"{rng.choice([0, 1, 3, 8])} ms",
            "arrivals": rng.choice(["periodic", "poisson"]),
            "count": rng.randint(1, 25),
            "size": f"{rng.choice([1, 300, 1250])} B",
            "deadline": f"{rng.choice([3, 20, 60, 200])} ms",
            "hold": f"{rng.choice([0, 0, 5])} ms",
        } | ({"from": sender} if sender else {})
    optional = {"repair": False, "queue": 4, "store": 3, "window": 2, "margin": "2 ms", "report_interval": "0 ms"}
    tree |= {key: value for key, value in optional.items() if rng.random() < 0.2}
    return tree | {
        "phy": "802.11a" if ofdm else "ideal",
        "seed": rng.randint(0, 999),
        "scheduler": rng.choice(STREAM_SCHEDULERS),
    }
