"""Commands that start a run, or get ready for one."""

import sys
from contextlib import redirect_stdout
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option, Typer

from common.errors import InputError
from common.words import agreeing
from rsnc.cli import options as o
from rsnc.cli.terminal import command, prose, show, show_json
from rsnc.running import bundled
from rsnc.startup import collect_seldom, importing

if TYPE_CHECKING:
    from rsnc.running.doctor import Health, Need

commands = Typer()


@commands.command()
def run(
    scenario: o.ScenarioArg = bundled.DEFAULT,
    clock: o.ClockOpt = "realtime",
    scheduler: o.SchedulerOpt = None,
    seed: o.SeedOpt = None,
    set_flags: o.SetOpt = None,
    out: o.OutOpt = None,
    as_json: o.JsonOpt = False,
    dilation: o.DilationOpt = 1.0,
    save: o.SaveOpt = False,
    pcap: o.PcapOpt = False,
    force: o.ForceOpt = False,
    allow_code: o.CodeOpt = False,
) -> None:
    """Play a scenario, audit it, and print the results.

    \b
    Examples:
      rsnc run paper-example --scheduler dsf
      rsnc run lossy-stream --set 'receivers.*.loss=20%'
      rsnc run mine.yaml --clock sim --out runs/mine --json
      rsnc run runs/live --clock sim     (replays what its programs sent)
    """
    with importing():
        from rsnc.cli.liveview import RunView
        from rsnc.running import runner
        from rsnc.running.outfolder import fresh_folder

        mode = runner.Mode(runner.clock_named(clock), dilation, save, pcap, allow_programs=allow_code)
        if mode.clock == "sim":  # on the others, the nodes are started first
            for module in ("numpy.random", "rsnc.running.sim"):
                import_module(module)
    resolved = o.load(scenario, scheduler, seed, allow_code, set_flags)
    if resolved.builtin_scheduler:
        collect_seldom()
    with redirect_stdout(sys.stderr):  # what a user's scheduler prints
        runner.check(resolved, mode)
        path = out or fresh_folder(Path("runs"), Path(scenario).stem)
        with RunView(resolved, path) as view:
            summary = runner.play(resolved, mode, path, force, view)
    from rsnc.cli.results import exit_status, show_summary

    show_summary(summary, path, as_json)
    raise Exit(exit_status(summary))


@commands.command()
def init(
    path: Annotated[Path, Argument(metavar="FILE")] = Path("scenario.yaml"),
    force: Annotated[bool, Option("--force", help="Replace the file.")] = False,
) -> None:
    """Write a commented scenario to edit."""
    o.write_new(path, (bundled.CONFIGS / "starter.yaml").read_text(encoding="utf-8"), force)
    show(f"Wrote {path}. Next: {command('run', path)}")


@commands.command(name="list")
def list_bundled() -> None:
    """Name the bundled scenarios and sweeps."""
    from rsnc.views.text import columns

    for title, folder in (("scenarios", bundled.CONFIGS), ("sweeps", bundled.SWEEPS)):
        openings = {name: (folder / f"{name}.yaml").read_text(encoding="utf-8") for name in bundled.names(folder)}
        rows = [[f"  {name}", text.partition("\n")[0].lstrip("# ")] for name, text in openings.items()]
        show(f"{title}, in {folder}", *columns(rows, left=2, header=False))


@commands.command()
def doctor(
    scenario: Annotated[str | None, Argument(metavar="[SCENARIO]", help="Also say what dilation this needs.")] = None,
    as_json: o.JsonOpt = False,
    allow_code: o.CodeOpt = False,
) -> None:
    """Measure what this host can emulate in real time, and say whether it allows namespaces."""
    from rsnc.running.doctor import examine_host, examine_scenario
    from rsnc.running.keeper.handle import try_namespaces

    resolved = None if scenario is None else o.load(scenario, allow_code=allow_code)
    if resolved and resolved.live and not resolved.has_namespaces:
        raise InputError("a live flow cannot be dilated, and its load is not known; run `rsnc doctor` alone")
    with redirect_stdout(sys.stderr):
        namespaces = try_namespaces()
        health = examine_host()
        need = examine_scenario(resolved, health) if resolved and not resolved.live else None
    if as_json:
        show_json(asdict(health) | {"namespaces": asdict(namespaces)} | ({"scenario": asdict(need)} if need else {}))
        return
    _show_health(health)
    if namespaces.problem:
        show("", prose(namespaces.problem[0].upper() + namespaces.problem[1:]))
    else:
        device = "a TUN device" if namespaces.device == "tun" else "a veth device, as /dev/net/tun cannot be opened"
        show("", prose(f"This host allows namespaces, so `network` works. Each node gets {device}."))
    if need:
        show("", prose(f"In {scenario}, {_describe_need(need)}"))


def _show_health(health: "Health") -> None:
    from common.scenario.units import show_time
    from rsnc.running.doctor import LAG_LIMIT, RECEIVERS
    from rsnc.views.text import columns

    rows = [["frames/s", "lag p50", "p99"]]
    for stage in health.stages:
        lags = ("behind" if lag is None else show_time(lag, 3) for lag in (stage.lag_p50_ns, stage.lag_p99_ns))
        rows.append([f"{stage.frames_per_s:,}", *lags])
    rate = f"{health.frames_per_s:,} frames/s" if health.frames_per_s else "none of these rates"
    verdict = (
        f"To {RECEIVERS} receivers, this host holds {rate} with p99 lag under {show_time(LAG_LIMIT)}. "
        f"The shortest deadline that it emulates well is {show_time(health.shortest_deadline_ns)}, five times its lag."
    )
    show(*columns(rows, left=0), "", prose(verdict))


def _describe_need(need: "Need") -> str:
    from common.scenario.units import show_time

    peak = agreeing(need.deliveries_per_s, "delivery", "deliveries")
    slack = "no hit" if need.slack_ns is None else f"99% of hits have {show_time(need.slack_ns, 3)} or more to spare"
    advice = {
        None: "Any lag makes such hits late, at any dilation: give it a `margin`, or use --clock lockstep.",
        1: "It needs no dilation.",
    }.get(need.dilation, f"It needs --dilation {need.dilation}, or --clock lockstep.")
    return f"load peaks at {peak}/s, deciding fills {need.deciding_share:.0%} of it, and {slack}. {advice}"
