"""A user's own scheduler, from `FILE.py:Class`, with each of its decisions checked."""

import importlib.util
import math
import sys
import traceback
from collections.abc import Iterable
from numbers import Real
from pathlib import Path
from typing import Any

from common import limits
from common.errors import InputError, RsncError
from common.names import suggest
from common.radio import phy
from common.scenario.resolved import ResolvedScenario
from common.scenario.units import show_rate
from common.times import NEVER
from relay.graph.coding_graph import CodingGraph, max_degree
from relay.schedulers.interface.fast import Choice, Policy
from relay.schedulers.interface.view import Decision, Scheduler, View, Wait


def make(scenario: ResolvedScenario) -> Policy:
    file, _, name = scenario.spec.scheduler.rpartition(":")
    return _Checked(_load(Path(file), name), Path(file), name, scenario.spec.phy == "802.11a")


def _load(file: Path, name: str) -> Scheduler:
    label = f"scheduler {file.name}:{name}"
    spec = importlib.util.spec_from_file_location("rsnc_user_scheduler", file)
    if not (file.is_file() and spec and spec.loader):
        raise InputError(f"{label}: there is no file {file}")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    # Last, so that it can import its neighbours and they shadow nothing.
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))
    try:
        # Not through the loader, whose cache would miss an edit made within the same second.
        exec(compile(file.read_bytes(), file, "exec"), vars(module))
        scheduler: Scheduler | None = getattr(module, name)() if hasattr(module, name) else None
    except (Exception, SystemExit) as error:
        raise InputError(f"{label} cannot be loaded: {_describe(error, file)}") from error
    if scheduler is None:
        classes = [key for key, value in vars(module).items() if isinstance(value, type)]
        raise InputError(f"{label}: the file has no {name}" + (f"; {suggest(name, classes)}" if classes else ""))
    if not callable(getattr(scheduler, "choose", None)):
        raise InputError(f"{label} has no method choose(self, view)")
    return scheduler


def _describe(error: BaseException, file: Path) -> str:
    own = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(file)]
    place = f" at {file.name}:{own[-1].lineno}, in `{own[-1].line}`" if own else ""
    return f"{type(error).__name__}: {error}{place}"


class _Impossible(Exception):
    pass


class _Checked:
    def __init__(self, scheduler: Scheduler, file: Path, name: str, ofdm: bool) -> None:
        self._scheduler = scheduler
        self._file = file
        self._label = f"scheduler {file.name}:{name}"
        self._ofdm = ofdm

    def __call__(self, graph: CodingGraph) -> Choice | int | None:
        view = View(graph)
        try:
            answer: object = self._scheduler.choose(view)
            if isinstance(answer, Decision):
                return self._choice(graph, answer, view._cut_short)
            if isinstance(answer, Wait):
                if not answer.until_ns > graph.now:
                    raise _Impossible(f"it waits until {answer.until_ns} ns, and it is already {graph.now} ns")
                return math.ceil(min(answer.until_ns, NEVER))
            if answer is not None:
                raise _Impossible(f"it gave a {type(answer).__name__}, not a Decision, a Wait or None")
        except _Impossible as fault:
            raise RsncError(f"{self._label} made an impossible decision: {fault}") from None
        except (Exception, SystemExit) as error:
            raise RsncError(f"{self._label} raised {_describe(error, self._file)}") from error
        return None

    def _choice(self, graph: CodingGraph, decision: Decision, cut_short: bool) -> Choice:
        waiting = {packet.name: packet for packet, mine in graph.of_packet.items() if mine & graph.ready}
        given: object = decision.packets
        names: list[Any] = list(
            dict.fromkeys(given if isinstance(given, Iterable) and not isinstance(given, str) else [given])
        )
        for name in names:
            if name not in waiting:
                raise _Impossible(f"unknown packet {name!r}; give the `packet` of a request in view.requests")
        if not names:
            raise _Impossible("the frame has no packet; return None to send nothing")
        packets = [waiting[name] for name in names]
        size, rate = max(packet.size for packet in packets), self._rate(decision.rate_bps)
        if len(packets) > max_degree(size):
            raise _Impossible(f"the names of {len(packets)} packets do not fit in one datagram")
        served = graph.decoders(packets) & graph.hearing(rate) & graph.pending
        for link in graph.limited:
            if link.bucket and link.bucket.wait(size):
                served &= ~graph.of_link[link]
        candidate = graph.score(served, rate, graph.rules.airtime(size, rate, len(packets)), size)
        why = None if decision.why is None else str(decision.why)[:1000]
        return Choice(candidate, why, cut_short=cut_short, packets=packets)

    def _rate(self, given: object) -> int:
        if not isinstance(given, Real) or not 1 <= float(given) <= limits.RATE_BPS:
            raise _Impossible(f"the rate {given!r} is not a positive number of bits a second, from 1 to 1e13")
        rate = round(float(given))
        if self._ofdm and rate not in phy.OFDM_RATES:
            raise _Impossible(f"{show_rate(rate)} is not one of 802.11a's rates")
        return rate
