"""The arguments that several commands take, and what they turn into."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from common.errors import InputError
from common.parts import SCHEDULERS
from common.times import SECOND
from rsnc.cli.terminal import remark

if TYPE_CHECKING:
    from common.scenario.resolved import ResolvedScenario

ScenarioArg = Annotated[str, Argument(metavar="SCENARIO", help="A YAML file, a bundled name, or a run folder.")]
RunArg = Annotated[Path, Argument(metavar="RUN", help="A run folder.")]
ClockOpt = Annotated[str, Option("--clock", metavar="C", help="realtime, lockstep or sim.")]
SchedulerOpt = Annotated[
    str | None,
    Option(
        "--scheduler",
        metavar="S",
        help=f"{', '.join(SCHEDULERS)}, or FILE.py:Class, with any (key=value, ...).",
    ),
]
SeedOpt = Annotated[int | None, Option("--seed", metavar="N", help="In place of the scenario's seed.")]
SetOpt = Annotated[
    list[str] | None,
    Option("--set", metavar="PATH=VALUE", help="Change a key, as in 'receivers.*.loss=20%'. Repeat for each."),
]
DilationOpt = Annotated[float, Option("--dilation", metavar="K", help="Run the realtime clock K times slower.")]
OutOpt = Annotated[Path | None, Option("--out", metavar="DIR", help="The run folder. By default, a new one in runs/.")]
SaveOpt = Annotated[bool, Option("--save", help="Keep each receiver's decoded packets, in saved/.")]
PcapOpt = Annotated[bool, Option("--pcap", help="Capture each node's datagrams.")]
JsonOpt = Annotated[bool, Option("--json", help="Print JSON, and nothing else.")]
ForceOpt = Annotated[bool, Option("--force", help="Replace earlier results.")]
CodeOpt = Annotated[
    bool, Option("--allow-code", help="Let the file run the programs and the Python scheduler that it names.")
]
WorkersOpt = Annotated[int | None, Option("--workers", metavar="N", min=1, help="By default, one for each core.")]
ClusterOpt = Annotated[str | None, Option("--cluster", metavar="ADDRESS", help="Run on this Dask scheduler.")]


def load(
    given: str,
    scheduler: str | None = None,
    seed: int | None = None,
    allow_code: bool = False,
    set_flags: list[str] | None = None,
) -> "ResolvedScenario":
    from common.scenario.paths import parse_settings
    from rsnc.running import runner

    settings = parse_settings(set_flags or ())
    path, scenario = runner.read(given, runner.overrides(scheduler, seed), settings)
    named_here = scheduler is not None or "scheduler" in settings
    runner.require_consent(scenario.spec.scheduler, str(path), allow_code or named_here)
    for reading in scenario.readings:
        remark(reading)
    return scenario


def seconds_to_wait(text: str) -> float:
    return time_flag("--wait", text) / SECOND


def time_flag(flag: str, text: str) -> int:
    from common.scenario.units import parse_time

    try:
        return parse_time(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def write_new(path: Path, text: str, force: bool) -> None:
    from common.files import write_atomically

    if path.exists() and not force:
        raise InputError(f"{path} exists; choose another name, or add --force")
    write_atomically(path, text.encode())
