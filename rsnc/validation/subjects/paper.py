"""The worked example of Wang, Yuen and Xu, with the frames and times that its text gives."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from common.log.events import Event, Hit, Miss, Tx
from common.names import RELAY
from common.times import SECOND
from rsnc.analysis.logs import open_logs
from rsnc.running import runner
from rsnc.validation.checks import Check, Comparison, Trial
from rsnc.validation.playing import AuditedRun, bundled_scenario

_SOURCE = "Wang and others"
_BY_RSNC = {
    "frames": "p1, p2^p3",
    "their rates, kbps": "5, 2",
    "d1, d2 and d3 decode at, s": "2, 7, 7",
    "misses": "none",
}
_BY_LARGEST_XOR = {"frames": "p1^p2^p3", "their rates, kbps": "2", "misses": "d1"}


def _story(logs: Mapping[str, Sequence[Event]]) -> dict[str, str]:
    frames = [event for event in logs[RELAY] if type(event) is Tx]
    heard = [(node, event) for node, log in logs.items() if node != RELAY for event in log]
    parts = {
        "frames": ["^".join(sorted(tx.packets)) for tx in frames],
        "their rates, kbps": [f"{tx.rate_bps / 1000:.12g}" for tx in frames],
        "d1, d2 and d3 decode at, s": [f"{hit.t_ns / SECOND:.12g}" for _, hit in heard if type(hit) is Hit],
        "misses": [node for node, event in heard if type(event) is Miss],
    }
    return {case: ", ".join(words) or "none" for case, words in parts.items()}


def _in_one_process(scheduler: str, seed: int) -> dict[str, str]:
    return _story(AuditedRun(bundled_scenario("paper-example", scheduler=scheduler, seed=seed)).logs)


def _over_sockets(scheduler: str, seed: int) -> dict[str, str]:
    scenario, mode = bundled_scenario("paper-example", scheduler=scheduler, seed=seed), runner.Mode("lockstep")
    runner.check(scenario, mode)
    with tempfile.TemporaryDirectory(prefix="rsnc-") as folder:
        runner.measure(scenario, mode, Path(folder))
        nodes = [RELAY, *scenario.links]
        logs = ([event for _, event in log.numbered()] for log in open_logs(Path(folder), nodes))
        return _story(dict(zip(nodes, logs, strict=True)))


def _check(what: str, trial: Trial, told: Mapping[str, str]) -> Check:
    return Check(what, _SOURCE, [trial], lambda story: [Comparison(case, told[case], story[case]) for case in told])


def checks(seed: int) -> list[Check]:
    return [
        _check("the example, under rsnc", Trial(_in_one_process, ("rsnc", seed)), _BY_RSNC),
        _check("the example, under dsf", Trial(_in_one_process, ("dsf", seed)), _BY_LARGEST_XOR),
        _check("the example, under rsnc on lockstep", Trial(_over_sockets, ("rsnc", seed), True), _BY_RSNC),
    ]
