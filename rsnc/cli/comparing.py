"""`rsnc compare`: one scenario under each scheduler, once or over seeds."""

import sys
from contextlib import redirect_stdout
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option, Typer

from common.errors import InputError
from rsnc.cli import options as o
from rsnc.cli.terminal import command, prose, show, show_json, warn

if TYPE_CHECKING:
    from common.scenario.resolved import ResolvedScenario
    from rsnc.analysis.summary import Summary
    from rsnc.studies.plan import SweepPlan

commands = Typer()


@commands.command()
def compare(
    scenario: o.ScenarioArg,
    schedulers: Annotated[
        list[str] | None,
        Option(
            "--scheduler", metavar="S", help="Repeat for each. By default, all but optimal; multicast needs 802.11a."
        ),
    ] = None,
    clock: o.ClockOpt = "sim",
    seed: o.SeedOpt = None,
    seeds: Annotated[
        int | None, Option("--seeds", metavar="N", min=1, max=10**6, help="Play seeds 1 to N, and give intervals.")
    ] = None,
    baseline: Annotated[
        str | None, Option("--baseline", metavar="S", help="With --seeds, what differences are from: by default, rsnc.")
    ] = None,
    set_flags: o.SetOpt = None,
    out: Annotated[
        Path | None, Option("--out", metavar="DIR", help="Keep the run folders here; with --seeds, tables and a plot.")
    ] = None,
    as_json: o.JsonOpt = False,
    dilation: o.DilationOpt = 1.0,
    workers: o.WorkersOpt = None,
    force: o.ForceOpt = False,
    allow_code: o.CodeOpt = False,
) -> None:
    """Play one scenario, with the same channel draws, under each scheduler.

    \b
    Examples:
      rsnc compare lossy-stream --out runs/all
      rsnc compare lossy-stream --set 'receivers.*.loss=20%' --seeds 10
    """
    from common.scenario.paths import parse_settings
    from common.scenario.schedulers.commas import split_names
    from rsnc.running import runner
    from rsnc.studies import comparison
    from rsnc.views.progress import shown_progress

    if seeds and (seed is not None or "seed" in parse_settings(set_flags or ())):
        raise InputError("--seeds plays seeds 1 to N, so leave the single seed out")
    if not seeds and (baseline or workers):
        raise InputError(f"--{'baseline' if baseline else 'workers'} is for a comparison over seeds; add --seeds N")
    mode = runner.Mode(runner.clock_named(clock), dilation, allow_programs=allow_code)
    resolved = o.load(scenario, None, seed, allow_code or bool(schedulers), set_flags)
    variants = comparison.variants(resolved, [part for name in schedulers or () for part in split_names(name)])
    if seeds:
        with redirect_stdout(sys.stderr):  # what a user's scheduler prints
            plan = comparison.plan_over(seeds, variants, mode, baseline)
        _over_seeds(plan, out, workers, force, as_json)
    else:
        with redirect_stdout(sys.stderr), shown_progress("compare", wanted=sys.stderr.isatty()) as progress:
            for variant in variants.values():
                runner.check(variant, mode)
            summaries = comparison.play_each(variants, mode, out, force, progress)
        _show_once(resolved, summaries, as_json)
    if not as_json:
        _show_origin(scenario, resolved)
        if out:
            from rsnc.running.outfolder import folder_for
            from rsnc.views.pages import to_report

            runs = [] if seeds else [out / folder_for(label) for label in variants]
            show("", f"Next: {command('report', *to_report(out, runs))}")


def _over_seeds(plan: "SweepPlan", out: Path | None, workers: int | None, force: bool, as_json: bool) -> None:
    from rsnc.cli.studying import play_sweep, show_sweep
    from rsnc.studies.sweep import tabled

    with redirect_stdout(sys.stderr):
        runs, points = play_sweep(plan, "compare", out, workers, None, force)
    if as_json:
        show_json({"runs": runs, "points": tabled(points)})
    else:
        show_sweep(plan, runs, points)


def _show_once(scenario: "ResolvedScenario", summaries: "dict[str, Summary]", as_json: bool) -> None:
    from rsnc.analysis.bound.capacity import bound_for
    from rsnc.analysis.bound.wording import describe_bound
    from rsnc.analysis.cautions import cautions
    from rsnc.views.contention.airtime import shares
    from rsnc.views.figures import comparison, limited_by
    from rsnc.views.text import columns

    bound = bound_for(scenario, summaries.values())
    if as_json:
        beside = {"capacity_bound": asdict(bound)}
        show_json({name: summary | {"limited_by": limited_by(summary)} | beside for name, summary in summaries.items()})
    else:
        show(*columns(comparison(summaries, "scheduler")))
        if table := shares(summaries):
            show("", *columns(table))
        if words := describe_bound(bound):
            show("", prose(words))
    for name, summary in summaries.items():
        for note in cautions(summary):
            warn(note if note in scenario.warnings else f"{name}: {note}")


def _show_origin(given: str, scenario: "ResolvedScenario") -> None:
    from rsnc.running.replaying import recorded_under, run_folder

    if scenario.spec.replay and (folder := run_folder(given)) and (origin := recorded_under(folder)):
        show("", prose(f"Recorded under {origin}, which this table favours if the programs adapt, as TCP does."))
