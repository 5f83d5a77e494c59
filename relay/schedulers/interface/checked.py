"""Stands between the relay and any scheduler: an answer comes out scored and possible, or stops the run."""

import math
import traceback
from collections.abc import Iterable
from numbers import Real
from pathlib import Path
from typing import Any

from common import limits
from common.errors import RsncError
from common.radio import phy
from common.scenario.units import show_rate
from common.times import NEVER
from relay.graph.coding_graph import max_degree
from relay.schedulers.interface import fast
from relay.schedulers.interface.fast import Choice
from relay.schedulers.interface.imports import ImportScope
from relay.schedulers.interface.view import Decision, Scheduler, View, Wait

_LONGEST_WHY = 1000


def describe_error(error: BaseException, file: Path) -> str:
    own = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(file)]
    place = f" at {file.name}:{own[-1].lineno}, in `{own[-1].line}`" if own else ""
    return f"{type(error).__name__}: {error}{place}"


class _Impossible(Exception):
    pass


class CheckedScheduler:
    def __init__(
        self, scheduler: Scheduler, name: str, *, users_file: Path | None = None, scope: ImportScope | None = None
    ) -> None:
        """An exception in a user's file is told as that file's. A built-in scheduler's passes as it is."""
        self.name = name
        self._scheduler = scheduler
        self._file = users_file
        self._scope = scope

    def choose(self, view: View) -> Choice | Wait | None:
        fast.graph_of(view).search.cut_short = False
        try:
            if self._file:
                fast.settle(view)
            if not self._scope:
                return _checked(view, self._scheduler.choose(view))
            with self._scope:  # around the check too: a decision's packets may be a generator of the user's
                return _checked(view, self._scheduler.choose(view))
        except _Impossible as fault:
            raise RsncError(f"scheduler {self.name} made an impossible decision: {fault}") from None
        except (Exception, SystemExit) as error:
            if not self._file:
                raise
            raise RsncError(f"scheduler {self.name} raised {describe_error(error, self._file)}") from error


def _checked(view: View, answer: object) -> Choice | Wait | None:
    if type(answer) is Choice and _is_as_scored(answer, view):
        answer.scoring.cut_short |= fast.was_cut_short(view)
        return answer
    if isinstance(answer, Decision):
        return _choice(view, answer)
    if isinstance(answer, Wait):
        if not answer.until_ns > view.now_ns:
            raise _Impossible(f"it waits until {answer.until_ns} ns, and it is already {view.now_ns} ns")
        return Wait(math.ceil(min(answer.until_ns, NEVER)))
    if answer is not None:
        raise _Impossible(f"it gave a {type(answer).__name__}, not a Decision, a Wait or None")
    return None


def _is_as_scored(choice: Choice, view: View) -> bool:
    """A scheduler that builds on another may have kept that one's decision, or changed it."""
    scoring = choice.scoring
    same = scoring.view is view and choice.packets is scoring.names and choice.rate_bps == scoring.candidate.rate
    return same and (choice.why is None or (type(choice.why) is str and len(choice.why) <= _LONGEST_WHY))


def _choice(view: View, decision: Decision) -> Choice:
    graph = fast.graph_of(view)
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
    size, rate = max(packet.size for packet in packets), _rate(decision.rate_bps, graph.config.ofdm)
    if len(packets) > max_degree(size):
        raise _Impossible(f"the names of {len(packets)} packets do not fit in one datagram")
    served = graph.decoders(packets) & graph.hearing(rate) & graph.pending
    for link in graph.limited:
        if link.bucket and link.bucket.wait(size):
            served &= ~graph.of_link[link]
    candidate = graph.score(served, rate, graph.config.airtime(size, rate, len(packets)), size)
    why = None if decision.why is None else str(decision.why)[:_LONGEST_WHY]
    return fast.send(view, candidate, why, cut_short=fast.was_cut_short(view), contents=packets)


def _rate(given: object, ofdm: bool) -> int:
    if not isinstance(given, Real) or not 1 <= float(given) <= limits.RATE_BPS:
        raise _Impossible(f"the rate {given!r} is not a positive number of bits a second, from 1 to 1e13")
    rate = round(float(given))
    if ofdm and rate not in phy.OFDM_RATES:
        raise _Impossible(f"{show_rate(rate)} is not one of 802.11a's rates")
    return rate
