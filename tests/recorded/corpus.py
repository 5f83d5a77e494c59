"""Runs whose events are compared from one version to the next. Only the public API plays them, so any version can."""

import hashlib
import random
import shutil
import warnings
from pathlib import Path

import rsnc
from tests import generators

ROOT = Path(__file__).parent.parent.parent
PROBE = f"{Path(__file__).with_name('probe.py')}:Probe"
SCHEDULERS = (*generators.STREAM_SCHEDULERS, "optimal", "probe")
# Those of release 1.0.0 but its live one, which `sim` cannot play.
BUNDLED = (
    "bad-links", "changing-links", "coded-repair", "flows", "load", "lossy-stream", "paper-example", "starter",
    "two-way", "wifi",
)  # fmt: skip
RANDOM = {"batch": generators.random_batch, "stream": generators.random_stream, "hard": generators.random_hard_stream}
_SLOW_SEED = 47  # one-byte packets on a link that loses them all: minutes of repairs


def cases(seeds):
    """Each is named SCENARIO/SCHEDULER, or KIND-SEED/SCHEDULER."""
    for scenario in BUNDLED:
        yield from (f"{scenario}/{scheduler}" for scheduler in SCHEDULERS)
    for kind in ("paper", *RANDOM):
        turns = [name for name in SCHEDULERS if name != "optimal" or kind == "batch"]
        yield from (f"{kind}-{seed}/{turns[seed % len(turns)]}" for seed in range(seeds) if seed != _SLOW_SEED)


def scenario_of(name):
    kind, _, seed = name.rpartition("-")
    if kind in RANDOM:
        generators.write_inputs(Path(), ROOT / "configs")
        with warnings.catch_warnings(action="ignore"):  # many are doubtful on purpose
            return rsnc.build_scenario(RANDOM[kind](random.Random(int(seed))))
    if seed.isdigit():
        return rsnc.generate(seed=int(seed), side_information=("fixed", "learned")[int(seed) % 2])
    return rsnc.load_scenario(name)


def play(case, out):
    """Into the folder `out`, with inputs in the working folder. False if the scheduler refuses the scenario."""
    name, _, scheduler = case.partition("/")
    scenario = scenario_of(name)
    try:
        with warnings.catch_warnings(action="ignore"):  # the probe makes poor decisions on purpose
            rsnc.run(scenario, clock="sim", scheduler=PROBE if scheduler == "probe" else scheduler, out=out)
    except rsnc.InputError:
        shutil.rmtree(out, ignore_errors=True)
        return False
    return True


def events(folder):
    """Each log's lines but the first, which names the process."""
    return {log.stem: log.read_bytes().splitlines()[1:] for log in sorted(Path(folder).glob("*.jsonl"))}


def digest(folder):
    return hashlib.sha256(b"\n".join(line for log in events(folder).values() for line in log)).hexdigest()[:16]
