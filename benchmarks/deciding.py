"""The rows about schedulers."""

from pathlib import Path
from statistics import mean
from time import perf_counter
from typing import Any

from benchmarks import harness
from benchmarks.plain_rsnc import PlainRsnc
from common.scenario.loading import resolve_tree
from common.scenario.resolved import ResolvedScenario
from rsnc.running.runner import Mode, measure
from rsnc.studies.generator import generate_tree, read_recipe
from rsnc.studies.statistics import estimate

# lookahead was tuned on seeds 1000 to 1199.
_FRESH_SEEDS = range(10_001, 10_501)


def _instances(seeds: range, **recipe: object) -> list[ResolvedScenario]:
    return [resolve_tree(generate_tree(read_recipe(recipe, ""), seed), "", Path()) for seed in seeds]


def _runs(instances: list[ResolvedScenario], scheduler: str) -> list[dict[str, Any]]:
    return [measure(scenario.changed(scheduler=scheduler), Mode("sim")) for scenario in instances]


def _plain_ms(instances: list[ResolvedScenario]) -> list[float]:
    plains, decisions, began = [PlainRsnc(scenario) for scenario in instances], 0, perf_counter()
    for plain in plains:
        while plain.left:
            plain.send()
            decisions += 1
    return [(perf_counter() - began) * 1000 / decisions]


def decision(repeats: int) -> None:
    for packets, count, target in ((10, 60, 30), (40, 8, 80)):
        instances = _instances(range(1, count + 1), packets=packets)

        def ours(instances: list[ResolvedScenario] = instances) -> list[float]:
            runs = _runs(instances, "rsnc")
            return [sum(run["scheduler_ms"] for run in runs) / sum(run["transmissions"] for run in runs)]

        def peer(instances: list[ResolvedScenario] = instances) -> list[float]:
            return _plain_ms(instances)

        [pairs] = harness.interleaved(ours, peer, repeats)
        harness.show(f"one RSNC decision, n = {packets}; networkx over ours", pairs, "ms", f">= {target}", inverse=True)


def lookahead(repeats: int) -> None:
    instances = _instances(_FRESH_SEEDS)
    costs, misses = [], []
    for part in range(repeats):
        share = instances[part::repeats]
        ours, theirs = _runs(share, "lookahead"), _runs(share, "rsnc")
        costs.append((mean(run["scheduler_ms"] for run in ours), _plain_ms(share)[0]))
        misses += [(a["misses"], b["misses"]) for a, b in zip(ours, theirs, strict=True)]
    harness.show("lookahead plans an instance; over one networkx decision", costs, "ms", "<= 30")
    own, rival = (sum(side) for side in zip(*misses, strict=True))
    margin = (estimate([a - own / rival * b for a, b in misses]).margin or 0) * len(misses) / rival
    verdict = f"<= 0.667: {'met' if 3 * own <= 2 * rival else 'SHORT'}"
    harness.row(
        "lookahead's misses in 500 instances; over rsnc's",
        str(own),
        str(rival),
        f"{own / rival:.3f} ± {margin:.3f}",
        verdict,
    )
    for label, small in (
        ("n = m = 6", _instances(_FRESH_SEEDS, packets=6, receivers=6)),
        ("n = m = 8", _instances(_FRESH_SEEDS[:100], packets=8, receivers=8)),
    ):
        found, best = (
            sum(run["misses"] for run in _runs([s.changed(effort=effort) for s in small], name))
            for name, effort in (("lookahead", None), ("optimal", 10**8))
        )
        harness.row(
            f"lookahead's misses in {len(small)} instances of {label}; over the optimum",
            str(found),
            str(best),
            f"{found / best:.3f}",
            "",
        )


def backlog(_: int) -> None:
    """2,000 requests that are all in the graph, and dense enough that the search cannot finish."""
    tree = generate_tree(read_recipe({"packets": 100, "receivers": 100, "want": 0.2, "hold": 0.75}, ""), 1)
    for steps in (20_000, 2_000):
        summary = measure(resolve_tree(tree | {"window": 1024, "search_steps": steps}, "", Path()), Mode("sim"))
        cut = f"{summary['decisions_cut_short']} of {summary['transmissions']} cut short"
        what = f"a decision with {summary['requests']:,} requests at first, {steps:,} steps"
        harness.row(what, f"{summary['scheduler_ms'] / summary['transmissions']:.3g} ms", "", cut, "")
