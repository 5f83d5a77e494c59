"""Commands that compare schedulers, with each other and with published figures."""

import sys
from contextlib import closing, suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option, Typer

from common.errors import InputError
from common.words import agreeing, plural
from rsnc.cli import options as o
from rsnc.cli.terminal import command, complain, harmless, prose, remark, show, show_json, warn
from rsnc.startup import collect_seldom, importing

if TYPE_CHECKING:
    from rsnc.studies.plan import SweepPlan
    from rsnc.views.tables import Row

commands = Typer()

_QUICK_SEEDS = 8
_VERDICTS = "verdicts.csv"
_GENERATED = "# A random batch: "


@commands.command()
def generate(
    packets: Annotated[int, Option("--packets", "-n", help="The paper's n.")] = 10,
    receivers: Annotated[int, Option("--receivers", "-m", help="The paper's m.")] = 10,
    size: Annotated[str, Option("--size", help="Of each packet: B.")] = "100 kbit",
    rates: Annotated[str, Option("--rates", help="rmin to rmax.")] = "10-50 Mbps",
    deadlines: Annotated[str, Option("--deadlines", help="Tmin to Tmax.")] = "10-50 ms",
    want: Annotated[str, Option("--want", help="The chance that a receiver wants a packet.")] = "0.3",
    hold: Annotated[str, Option("--hold", help="The chance that it holds it.")] = "0.4",
    side_information: Annotated[str, Option("--side-information", help="fixed or learned.")] = "fixed",
    seed: Annotated[int, Option("--seed", min=0, max=2**63 - 1, metavar="N")] = 1,
    out: Annotated[Path | None, Option("--out", metavar="FILE", help="By default, standard output.")] = None,
    force: Annotated[bool, Option("--force", help="Replace the file, if it is a scenario.")] = False,
) -> None:
    """Write a random batch, as in the paper's simulations.

    \b
    Example:
      rsnc generate -n 20 -m 5 --rates 50-100Mbps --seed 7 --out random.yaml
    """
    values = {key: value for key, value in locals().items() if key not in ("seed", "out", "force")}
    from common.scenario.yamltree import dump_yaml
    from rsnc.studies.generator import generate_tree, read_recipe

    recipe = read_recipe(values, "generate")
    about = ", ".join(f"{key} {value}" for key, value in recipe.model_dump().items())
    text = f"{_GENERATED}{about}.\n{dump_yaml(generate_tree(recipe, seed))}"
    if out:
        if force:
            _require_scenario(out)
        o.write_new(out, text, force)
        show(f"Wrote {out}. Next: {command('compare', out)}")
    else:
        show(text.rstrip())


def _require_scenario(path: Path) -> None:
    """--force is for a scenario: not for results, nor for a run folder's record of what was run."""
    from common.log.writer import log_path
    from common.names import RELAY
    from rsnc.analysis.folder import SCENARIO_FILE

    if not path.is_file() or not path.stat().st_size:
        return
    if path.name == SCENARIO_FILE and log_path(path.parent, RELAY).exists():
        raise InputError(f"{path} is part of a run folder; choose another name")
    if not _is_scenario(path):
        raise InputError(f"{path} is not a scenario, so --force does not replace it; move it, or choose another name")


def _is_scenario(path: Path) -> bool:
    from common.scenario.textfile import read_text
    from common.scenario.yamltree import parse_yaml

    try:
        text = read_text(path)
        if text.startswith(_GENERATED):
            return True
        tree = parse_yaml(text, str(path))
    except InputError:
        return False
    keys = {str(key).lower() for key in tree} if isinstance(tree, dict) else set()
    return "receivers" in keys and "format" not in keys  # a summary has both


@commands.command()
def solve(
    scenario: o.ScenarioArg,
    time_limit: Annotated[str, Option("--time-limit", metavar="TIME", help="For the solver.")] = "30 s",
    as_json: o.JsonOpt = False,
) -> None:
    """Solve the paper's integer programme for a batch. Needs OR-Tools."""
    from rsnc.cli.solving import solve_and_show

    solve_and_show(o.load(scenario, "edf"), o.time_flag("--time-limit", time_limit), as_json)


def play_sweep(
    plan: "SweepPlan", name: str, folder: Path | None, workers: int | None, cluster: str | None, force: bool
) -> tuple[list["Row"], list["Row"]]:
    from common.scenario.schedulers.name import SchedulerSpec
    from rsnc.studies.sweep import run_sweep
    from rsnc.views.figures import LIMITS, limiting_key
    from rsnc.views.progress import shown_progress

    if not any(SchedulerSpec.parse(name).file for name in plan.schedulers):
        collect_seldom()
    try:
        with shown_progress(harmless(name)) as progress:
            runs, points = run_sweep(plan, folder, workers, cluster, force, progress, warn)
    except KeyboardInterrupt:
        complain("Interrupted. The same command, without --force, resumes it." if folder else "Interrupted.")
        raise
    for column in LIMITS:
        if limited := [run for run in runs if run.get(column)]:
            decisions = agreeing(sum(run[column] for run in limited), "decision was", "decisions were")
            keys = " or ".join(dict.fromkeys(f"`{limiting_key(column, run)}`" for run in limited))
            complain(f"warning: {decisions} limited by {keys}; see the column {column}")
    if count := sum(run.get("verdicts_changed", 0) for run in runs):
        complain(f"warning: {agreeing(count, 'miss is', 'misses are')} the host's; see the column verdicts_changed")
    return runs, points


@commands.command()
def sweep(
    file: Annotated[str, Argument(metavar="FILE", help="A YAML file, or the name of a bundled sweep.")],
    out: Annotated[Path | None, Option("--out", metavar="DIR", help="By default, sweeps/NAME.")] = None,
    clock: Annotated[str | None, Option("--clock", metavar="C", help="In place of the file's.")] = None,
    seeds: Annotated[int | None, Option("--seeds", metavar="N", min=1, max=10**6, help="Use seeds 1 to N.")] = None,
    workers: o.WorkersOpt = None,
    cluster: o.ClusterOpt = None,
    force: o.ForceOpt = False,
    allow_code: o.CodeOpt = False,
) -> None:
    """Run parameters × schedulers × seeds, into CSV tables and plots. Run it again to resume.

    \b
    Example:
      rsnc sweep paper-rates --seeds 20
    """
    with importing():
        from rsnc.studies.plan import load_plan

    plan = load_plan(file, allow_code, clock=clock, seeds=seeds and list(range(1, seeds + 1)))
    for reading in plan.readings:
        remark(reading)
    folder = out or Path("sweeps", Path(file).stem)
    show_sweep(plan, *play_sweep(plan, Path(file).stem, folder, workers, cluster, force))
    show("", f"The tables and plots are in {folder}", f"Next: {command('report', folder)}")


def show_sweep(plan: "SweepPlan", runs: list["Row"], points: list["Row"]) -> None:
    from rsnc.studies.sweep import results_of
    from rsnc.views.sweeps.overview import overview
    from rsnc.views.text import columns

    for place, block in enumerate(overview(results_of(plan, runs, points))):
        if place:
            show("")
        show(*(map(prose, block.split("\n")) if isinstance(block, str) else columns(*block)))


@commands.command()
def reproduce(
    quick: Annotated[bool, Option("--quick", help=f"{_QUICK_SEEDS} samples a point, not 100.")] = False,
    out: Annotated[Path | None, Option("--out", metavar="DIR", help="By default, sweeps/paper.")] = None,
    workers: o.WorkersOpt = None,
    cluster: o.ClusterOpt = None,
    force: o.ForceOpt = False,
) -> None:
    """Repeat the paper's experiments, and test each claim of its text."""
    from rsnc.running.bundled import SWEEPS
    from rsnc.studies.claims import EXPERIMENTS
    from rsnc.studies.folder.journal import Journal
    from rsnc.studies.folder.ledger import Ledger, first_line_has
    from rsnc.studies.plan import load_plan
    from rsnc.studies.points import remarks
    from rsnc.views.figures import limited_by
    from rsnc.views.tables import write_csv
    from rsnc.views.text import columns

    folder, verdicts = out or Path("sweeps", "paper-quick" if quick else "paper"), []
    seeds = list(range(1, _QUICK_SEEDS + 1)) if quick else None
    plans = {name: load_plan(SWEEPS / f"{name}.yaml", seeds=seeds) for name in EXPERIMENTS}
    # Every refusal comes before the first run.
    has_verdicts = first_line_has(folder / _VERDICTS, b"experiment,claim,verdict,")
    ledger = Ledger(folder, lambda: [_VERDICTS] if has_verdicts else [])
    ledger.check([_VERDICTS])
    for name, plan in plans.items():
        Journal(folder / name, plan, force)
    for name, plan in plans.items():
        runs, points = play_sweep(plan, name, folder / name, workers, cluster, force)
        found = list(EXPERIMENTS[name](runs))
        limits = " ".join(dict.fromkeys(key for run in runs for key in limited_by(run)))
        verdicts += [{"experiment": name, **asdict(verdict), "limited_by": limits} for verdict in found]
        table = [row for v in found for row in ([f"  {v.verdict}", v.claim], ["", v.evidence])]
        show(prose(plan.spec.title), *columns(table, left=2, header=False))
        for row in points:
            if row["metric"] == plan.metrics[0] and (notes := remarks(row, len(plan.spec.seeds))):
                place = ", ".join(f"{key} {row[key]}" for key in (*plan.spec.vary, "scheduler") if key in row)
                show(prose(f"  note: at {place}: {'; '.join(notes)}"))
        show("")
    with ledger.writing(_VERDICTS) as path:
        write_csv(path, list(verdicts[0]), verdicts)
    closing = (
        "These test the orderings and trends in the paper's text, with 95% intervals; 'not shown' means that the "
        "interval holds zero. Its plots were not available, so no plotted value is compared."
    )
    show(prose(closing), f"The tables, plots and verdicts are in {folder}")


@commands.command()
def validate(
    groups: Annotated[
        list[str] | None,
        Argument(
            metavar="[GROUP]...",
            help="paper, rfc8681, airtime, success, repair, rank, contention, bianchi or cope. By default, all.",
        ),
    ] = None,
    every_row: Annotated[
        bool, Option("--rows", help="Print every row of a table, not only the worst, and the factors of COPE's gains.")
    ] = False,
    seed: Annotated[int, Option("--seed", min=0, max=2**63 - 1, metavar="N", help="Of every run.")] = 1,
    workers: o.WorkersOpt = None,
    as_json: o.JsonOpt = False,
) -> None:
    """Hold real runs to ns-3, closed forms and published figures. The status is 1 if a check fails.

    \b
    Examples:
      rsnc validate
      rsnc validate contention cope --rows
    """
    from rsnc.validation import suite, wording

    checks, found = suite.chosen(groups or [], seed), []
    try:
        # A reader that has had enough ends the output, but status 0 would say that all had passed.
        with suppress(SystemExit), closing(suite.findings(checks, workers, _count_runs)) as findings:
            if not as_json:
                show(wording.HEADING)
            for finding in findings:
                found.append(finding)
                _status_line("")
                if not as_json:
                    show(*wording.lines(finding, every_row))
            if as_json:
                show_json(wording.as_tree(found, seed))
            else:
                show("", wording.conclusion(found))
    except KeyboardInterrupt:
        _status_line("")
        complain(f"Interrupted after {len(found)} of {plural(len(checks), 'check')}.")
        raise
    if sum(finding.passed for finding in found) < len(checks):
        raise Exit(1)


def _count_runs(done: int, runs: int) -> None:
    _status_line(f"{done} of {plural(runs, 'run')}")


def _status_line(text: str) -> None:
    """On a terminal only. The cursor stays at its start, so the next line takes its place."""
    if sys.stderr.isatty():
        print(f"\r{text:<24}\r", end="", file=sys.stderr, flush=True)
