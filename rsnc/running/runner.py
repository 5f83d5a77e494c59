"""One run from start to summary, on any clock."""

import os
import shlex
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import msgspec

from common import limits
from common.errors import InputError, RsncError
from common.files import write_atomically
from common.log.host import HOST_FILE
from common.names import suggest
from common.net.address import Address
from common.net.loops import HERE
from common.net.options import RelayOptions
from common.protocol.messages import Clock
from common.scenario.loading import editable_tree, read_scenario, resolve_tree
from common.scenario.paths import anchored, warn_of_idle, with_settings
from common.scenario.resolved import ResolvedScenario
from common.scenario.schedulers.name import SchedulerSpec, scheduler_name
from common.scenario.schema import fold_key
from common.scenario.textfile import read_text
from common.scenario.units import parse_count
from common.scenario.yamltree import parse_yaml
from common.words import first_few
from relay.daemon.ports import check_ports
from rsnc.analysis.alongside.follower import Follower
from rsnc.analysis.folder import RunFolder
from rsnc.running import bundled
from rsnc.running.keeper.handle import orders_for, refusal, require_programs
from rsnc.running.keys import given_key
from rsnc.running.launcher import Launch, Watcher
from rsnc.running.outfolder import prepare
from rsnc.running.replaying import read_run, run_folder

if TYPE_CHECKING:
    from rsnc.analysis.summary import Summary

CLOCKS: tuple[Clock, ...] = get_args(Clock)
# After the relay's death every process must be gone in seconds, so long logs wait for `rsnc summary`.
_QUICK_LOG_BYTES = 20_000_000
_LOGS_ARE_IN = "\nThe logs so far are in "


@dataclass(frozen=True)
class Mode:
    clock: Clock = "realtime"
    dilation: float = 1.0
    save: bool = False
    pcap: bool = False
    allow_programs: bool = False


def clock_named(name: str) -> Clock:
    for clock in CLOCKS:
        if clock == name.strip().lower():
            return clock
    raise InputError(f"unknown clock {name!r}; {suggest(name, CLOCKS)}")


def overrides(scheduler: str | None, seed: int | None) -> dict[str, Any]:
    """The flags that replace a scenario's keys, checked."""
    changes: dict[str, Any] = {}
    try:
        if scheduler is not None:
            changes["scheduler"] = scheduler_name(scheduler, Path())
        if seed is not None:
            changes["seed"] = parse_count(seed)
    except ValueError as error:
        raise InputError(f"--{'scheduler' if scheduler is not None and not changes else 'seed'}: {error}") from None
    return changes


def read(
    given: str, changes: dict[str, Any], settings: Mapping[str, Any] | None = None
) -> tuple[Path, ResolvedScenario]:
    """A scenario's file, a bundled one by its name, or a run folder to replay.

    `settings` are by dotted path, and unchecked. `changes` are checked, and win over them.
    """
    if folder := run_folder(given):
        return folder, adjusted(read_run(folder, changes), settings, str(folder), changes)
    path = bundled.find(given)
    if not settings:
        return path, read_scenario(path, changes)
    return path, _resolve_with(parse_yaml(read_text(path), str(path)), settings, str(path), path.parent, changes)


def adjusted(
    scenario: ResolvedScenario, settings: Mapping[str, Any] | None, source: str, changes: dict[str, Any]
) -> ResolvedScenario:
    if not settings:
        return scenario.changed(**changes)
    return _resolve_with(editable_tree(scenario), settings, source, scenario.folder, changes)


def _resolve_with(
    tree: Any, settings: Mapping[str, Any], source: str, folder: Path, changes: dict[str, Any]
) -> ResolvedScenario:
    own = {fold_key(path): value for path, value in settings.items()}
    changes = overrides(own.get("scheduler"), None) | changes  # its file is the caller's, not the scenario's
    tree = with_settings(tree, anchored(settings, Path()))
    try:
        scenario = resolve_tree(tree, source, folder, changes)
    except InputError as error:
        raise InputError(f"{error}\nThat is with {first_few(list(settings), 3)} set.") from None
    warn_of_idle(settings, scenario)
    return scenario


def require_consent(scheduler: str, source: str, given: bool) -> None:
    spec = SchedulerSpec.parse(scheduler)
    if spec.file and not given:
        raise InputError(
            f"{source}: the scheduler {spec.label} is Python code, which can do all that you can; "
            "if you trust it, add --allow-code (allow_code=True in Python)"
        )


def require_consent_to_programs(scenario: ResolvedScenario, given: bool) -> None:
    if scenario.spec.programs and not given:
        commands = [f"  {name}: {shlex.join(keys.run)[:200]}" for name, keys in scenario.spec.programs.items()]
        advice = "If you trust them, add --allow-code to `rsnc run` (in Python, allow_code=True to load_scenario)"
        raise InputError("\n".join(["the scenario starts programs, which can do all that you can:", *commands, advice]))


def check(scenario: ResolvedScenario, mode: Mode, relay: Address | None = None) -> None:
    """Refuse, before anything starts, what this scenario cannot do in this mode.

    `relay` is the address of a relay that is started by hand. Without it, every node is on this host.
    """
    if not (isinstance(mode.dilation, int | float) and 1e-3 <= mode.dilation <= 1e6):
        raise InputError(f"--dilation is how many times slower to run, from 0.001 to 1000000, not {mode.dilation!r}")
    if mode.dilation != 1 and mode.clock != "realtime":
        raise InputError(f"--dilation slows the realtime clock; {mode.clock} keeps virtual time, so leave it out")
    if scenario.live and (mode.clock != "realtime" or mode.dilation != 1):
        what = "the `network`" if scenario.has_namespaces else f"the flow {scenario.live[0]!r}"
        raise InputError(
            f"{what} is live: real programs keep the wall clock's time, so it needs --clock realtime with no "
            "dilation. Its run folder can then be replayed on any clock: give that in place of the scenario"
        )
    if relay and (scenario.has_namespaces or scenario.spec.programs):
        raise InputError("`network` and `programs` need every node on one host, under one launcher; use `rsnc run`")
    require_consent_to_programs(scenario, mode.allow_programs)
    if scenario.has_namespaces and sys.platform != "linux":
        raise RsncError(refusal(f"this is {sys.platform}"))
    require_programs(scenario)
    if scenario.live:
        check_ports(scenario, hosts={} if relay else dict.fromkeys(scenario.links, HERE), relay=relay)
    if mode.clock != "sim" and len(scenario.links) > limits.PROCESSES:
        raise InputError(f"over the limit of {limits.PROCESSES} receiver processes; use --clock sim")
    scheduler = scenario.scheduler
    if scheduler.name == "optimal" or scheduler.file or scheduler.parameters:  # the others play anything
        from relay.schedulers.interface.loading import load_scheduler

        load_scheduler(scenario)


@contextmanager
def _on_signals(interrupt: Callable[[], None]) -> Iterator[None]:
    """A signal ends the run in order, instead of unwinding it from wherever it is."""
    numbers = [signal.SIGINT, signal.SIGTERM] if threading.current_thread() is threading.main_thread() else []
    before = {number: signal.signal(number, lambda *_: interrupt()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def play(
    scenario: ResolvedScenario, mode: Mode, path: Path, force: bool = False, watcher: Watcher | None = None
) -> "Summary":
    """Call `check` first. If the run breaks off, the folder keeps its logs and gets a summary if it can."""
    inputs = prepare(path, scenario, force, save=mode.save, pcap=mode.pcap)
    if mode.clock == "sim":
        return _simulate(scenario, mode, path, inputs, watcher)
    key = given_key() or os.urandom(32)
    wait = 30.0 + len(scenario.links)
    options = RelayOptions(str(path.absolute()), key, mode.clock, mode.dilation, mode.save, mode.pcap, wait)
    options.scheduler, options.inputs = scenario.spec.scheduler, inputs
    launch = Launch(list(scenario.links), options, orders_for(scenario, path))
    try:
        with _on_signals(launch.interrupt):
            launch.play(watcher)
    except RsncError as error:
        size = sum(log.stat().st_size for log in path.glob("*.jsonl"))
        if not launch.relay_died or size < _QUICK_LOG_BYTES:
            _salvage(path, scenario)
        raise type(error)(f"{error}{_LOGS_ARE_IN}{path}") from None
    if launch.interrupted and not (path / "relay.jsonl").exists():
        raise KeyboardInterrupt
    return conclude(path, scenario, launch.interrupted, list(launch.complaints))


def measure(scenario: ResolvedScenario, mode: Mode, path: Path | None = None, force: bool = False) -> "Summary":
    """The summary of a run that completed and passed its audit. With no `path`, nothing is kept."""
    from rsnc.analysis.summary import failure

    if path:
        summary = play(scenario, mode, path, force)
    elif mode.clock == "sim" and not (mode.save or mode.pcap):
        summary = _simulate_in_memory(scenario)
    else:
        with tempfile.TemporaryDirectory(prefix="rsnc-") as folder:
            try:
                summary = play(scenario, mode, Path(folder))
            except RsncError as error:
                raise type(error)(str(error).partition(_LOGS_ARE_IN)[0]) from None
    if summary["status"] == "interrupted":
        raise KeyboardInterrupt
    if problem := failure(summary):
        raise RsncError(problem)
    return summary


def _simulate_in_memory(scenario: ResolvedScenario) -> "Summary":
    from relay.schedulers.interface.loading import load_scheduler
    from rsnc.analysis.alongside.memory import MemoryAudit
    from rsnc.analysis.summary import summarise_events
    from rsnc.running.sim import Simulation

    with closing(load_scheduler(scenario)) as scheduler:
        simulation = Simulation(scenario, scheduler=scheduler)
        if not scenario.flows:  # a batch's events are few, and are audited as they are
            simulation.play()
            return summarise_events(scenario, [log.events for log in simulation.logs.values()], simulation.host)
        audit = MemoryAudit(scenario, simulation.logs)
        with closing(simulation.horizons()) as horizons:
            audit.follow(horizons)
    return audit.summary(simulation.host)


def _simulate(
    scenario: ResolvedScenario, mode: Mode, path: Path, inputs: dict[str, str], watcher: Watcher | None
) -> "Summary":
    from relay.schedulers.interface.loading import load_scheduler
    from rsnc.running.sim import Simulation

    with closing(load_scheduler(scenario)) as scheduler, Follower(path, scenario) as follower:
        simulation = Simulation(scenario, path, mode.save, mode.pcap, scheduler, inputs)
        try:
            with _on_signals(simulation.interrupt), closing(simulation.horizons(watcher)) as horizons:
                for horizon in horizons:
                    follower.advance(horizon)
        except (RsncError, KeyboardInterrupt):
            follower.stop()  # it counts on logs that end in order
            _salvage(path, scenario)
            raise
        write_atomically(path / HOST_FILE, msgspec.json.encode(simulation.host))
        follower.finish()
        from rsnc.analysis.summary import write_summary  # while the follower reads the last lines

        summary = follower.summary()
    if summary is None:
        return conclude(path, scenario)
    write_summary(path, summary)
    return summary


def _salvage(path: Path, scenario: ResolvedScenario) -> None:
    with suppress(RsncError):
        conclude(path, scenario)


def conclude(
    path: Path, scenario: ResolvedScenario, interrupted: bool = False, complaints: list[str] | None = None
) -> "Summary":
    from rsnc.analysis.summary import Reading, write_summary

    summary = Reading(RunFolder(path, scenario)).summary()
    if interrupted and summary["status"] == "incomplete":
        summary["status"] = "interrupted"
    summary["gaps"] += (complaints or [])[-3:] if summary["gaps"] else []
    write_summary(path, summary)
    return summary
