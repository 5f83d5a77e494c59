"""Stands between the relay and any scheduler: an answer comes out scored and possible, or stops the run."""

import math
import traceback
from collections.abc import Iterable, Mapping, Set
from dataclasses import replace
from datetime import timedelta
from inspect import getattr_static
from itertools import islice
from numbers import Integral, Real
from operator import attrgetter
from pathlib import Path
from typing import Any

from common import limits
from common.errors import RsncError
from common.names import suggest
from common.radio import phy
from common.radio.bucket import wait_for
from common.scenario.schedulers.name import SNAPSHOT
from common.scenario.units import show_rate
from common.times import NEVER
from common.words import plural
from relay.expectation import decoders
from relay.graph.coding_graph import CodingGraph, max_degree
from relay.links import KnownLink
from relay.queues.requests import Packet, header_bytes
from relay.schedulers.interface import fast, slips
from relay.schedulers.interface.fast import Choice
from relay.schedulers.interface.imports import ImportScope
from relay.schedulers.interface.mistakes import RATE_UNIT, WAIT_UNIT, Mistakes
from relay.schedulers.interface.snapshot import read_snapshot
from relay.schedulers.interface.view import Decision, Scheduler, View, Wait

_LONGEST_WHY = 1000


def describe_error(error: BaseException, file: Path) -> str:
    frames, place = traceback.extract_tb(error.__traceback__), ""
    if file.suffix == SNAPSHOT:
        source = read_snapshot(file).source
        if own := [frame for frame in frames if frame.filename in source]:
            line = source[own[-1].filename].get(own[-1].lineno or 0, "").strip()
            place = f" at line {own[-1].lineno} of its cell or file" + (f", in `{line}`" if line else "")
    elif own := [frame for frame in frames if frame.filename == str(file)]:
        place = f" at {file.name}:{own[-1].lineno}, in `{own[-1].line}`"
    return f"{type(error).__name__}: {error}{place}"


class _Impossible(Exception):
    pass


class CheckedScheduler:
    mistakes: Mistakes | None = None  # set by the relay, for a user's

    def __init__(
        self, scheduler: Scheduler, name: str, *, users_file: Path | None = None, scope: ImportScope | None = None
    ) -> None:
        """An exception in a user's file is told as that file's. A built-in scheduler's passes as it is."""
        self.name = name
        # Not by `getattr`, which a wrapper's `__getattr__` may answer whatever the name.
        self.proactive = getattr_static(scheduler, "call_when_unconfirmed", False) is True
        self._scheduler = scheduler
        self._file = users_file
        self._scope = scope

    def choose(self, view: View) -> Choice | Wait | None:
        answer = self._ask(view)
        if self.mistakes:
            self.mistakes.note(view, answer)
        return answer

    def close(self) -> None:
        """Letting go of it flushes its open files. Neither a daemon's exit nor the collector surely does."""
        del self._scheduler

    def _ask(self, view: View) -> Choice | Wait | None:
        fast.graph_of(view).search.cut_short = False
        try:
            if self._file:
                fast.settle(view)
            if not self._scope:
                return _checked(view, self._scheduler.choose(view), self.proactive)
            with self._scope:  # around the check too: a decision's packets may be a generator of the user's
                return _checked(view, self._scheduler.choose(view), self.proactive)
        except _Impossible as fault:
            raise RsncError(f"scheduler {self.name} made an impossible decision: {fault}") from None
        except (Exception, SystemExit) as error:
            if not self._file:
                raise
            hint = slips.of_error(error, self._scheduler)
            raise RsncError(f"scheduler {self.name} raised {describe_error(error, self._file)}{hint}") from error


def _checked(view: View, answer: object, proactive: bool) -> Choice | Wait | None:
    if type(answer) is Choice and _is_as_scored(answer, view):
        answer.scoring.cut_short |= fast.was_cut_short(view)
        return answer
    if isinstance(answer, Decision):
        return _choice(view, answer, proactive)
    if isinstance(answer, Wait):
        if isinstance(answer.until_ns, str | timedelta | None):
            raise _Impossible(f"it waits until {answer.until_ns!r}, which is not a number; {WAIT_UNIT}")
        if not answer.until_ns > view.now_ns:
            raise _Impossible(f"it waits until {answer.until_ns} ns, and it is already {view.now_ns} ns; {WAIT_UNIT}")
        return Wait(math.ceil(min(answer.until_ns, NEVER)))
    if answer is not None:
        raise _Impossible(f"it gave a {type(answer).__name__}, not a Decision, a Wait or None{slips.of_answer(answer)}")
    return None


def _is_as_scored(choice: Choice, view: View) -> bool:
    """A scheduler that builds on another may have kept that one's decision, or changed it."""
    scoring = choice.scoring
    same = scoring.view is view and choice.packets is scoring.names and choice.rate_bps == scoring.candidate.rate
    return (
        same
        and choice.coefficients is None
        and not scoring.spare
        and choice.to is None
        and choice.acknowledged is True
        and (choice.why is None or (type(choice.why) is str and len(choice.why) <= _LONGEST_WHY))
    )


def _choice(view: View, decision: Decision, proactive: bool) -> Choice:
    graph = fast.graph_of(view)
    given: object = decision.packets
    names: list[Any] = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if slip := slips.of_packets(decision, names):
        raise _Impossible(slip)
    waiting = {packet.name: packet for packet, mine in graph.of_packet.items() if mine & graph.ready}
    combined = decision.coefficients is not None
    packets = _packets(names, waiting, fast.sent_packets(view), may_be_sent=combined or proactive)
    size, rate = max(packet.size for packet in packets), _rate(decision.rate_bps, graph.config.ofdm)
    if len(packets) > max_degree(size):
        raise _Impossible(f"the names of {len(packets)} packets do not fit in one datagram")
    coefficients = None
    if combined:
        coefficients = _coefficients(decision.coefficients, names, packets)
        packets.sort(key=attrgetter("number"))
    spare = combined or any(packet.name not in waiting for packet in packets)
    served = 0 if combined else _served(graph, packets, rate, size, spare)
    to = None if decision.to is None else _link(view, decision.to)
    if to:
        served &= graph.of_link.get(to, 0)
    if not isinstance(decision.acknowledged, bool):
        raise _Impossible(f"acknowledged is True or False, not {decision.acknowledged!r}")
    airtime = phy.frame_airtime(size, header_bytes(packets, coefficients), rate, ofdm=graph.config.ofdm)
    why = None if decision.why is None else str(decision.why)[:_LONGEST_WHY]
    candidate = graph.score(served, rate, airtime, size)
    choice = fast.send(view, candidate, why, cut_short=fast.was_cut_short(view), contents=packets)
    if spare:
        choice.scoring.coefficients, choice.scoring.spare = coefficients, True
    if to or not decision.acknowledged:
        choice = replace(choice, to=to.name if to else None, acknowledged=decision.acknowledged)
    if combined:  # for a scheduler that builds on this decision
        return replace(choice, coefficients=tuple(coefficients) if coefficients else "random")
    return choice


def _link(view: View, name: object) -> KnownLink:
    links = fast.links_of(view)
    if not isinstance(name, str) or name not in links:
        raise _Impossible(f"it is to {name!r}, which is not a receiver's name; {suggest(str(name), links)}")
    return links[name]


def _packets(
    names: list[Any], waiting: dict[str, Packet], sent: Mapping[str, Packet], *, may_be_sent: bool
) -> list[Packet]:
    packets = []
    for name in dict.fromkeys(names):
        if not (packet := waiting.get(name) or (may_be_sent and sent.get(name))):
            others = ", or one of view.sent" if may_be_sent else ""
            raise _Impossible(f"unknown packet {name!r}; give the `packet` of a request in view.requests{others}")
        packets.append(packet)
    if not packets:
        raise _Impossible("the frame has no packet; return None to send nothing")
    return packets


def _coefficients(given: object, names: list[str], packets: list[Packet]) -> bytes:
    """In the packets' order of arrival, or empty for random ones."""
    if len(packets) > limits.COMBINED_PACKETS:
        raise _Impossible(f"a combination has at most {limits.COMBINED_PACKETS} packets, not {len(packets)}")
    if isinstance(given, str) and given == "random":
        return b""
    if isinstance(given, str | Set | Mapping) or not isinstance(given, Iterable):
        raise _Impossible(f'the coefficients {given!r} are neither "random" nor a list with one for each packet')
    values = list(islice(given, len(names) + 1))
    if len(values) != len(names):
        count = "more" if len(values) > len(names) else len(values)
        raise _Impossible(f"it needs one coefficient for each of its {plural(len(names), 'packet')}, and has {count}")
    of_name: dict[str, int] = {}
    for name, value in zip(names, values, strict=True):
        if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= 255:
            raise _Impossible(f"the coefficient {value!r} of {name} is not a whole number from 1 to 255")
        if name in of_name:
            raise _Impossible(f"{name} is named twice, so it has two coefficients")
        of_name[name] = int(value)
    return bytes(of_name[packet.name] for packet in sorted(packets, key=attrgetter("number")))


def _served(graph: CodingGraph, packets: list[Packet], rate: int, size: int, spare: bool) -> int:
    """The vertices that the XOR meets, whatever their deadlines."""
    served = 0
    for packet, able in zip(packets, decoders(packets), strict=True):
        served |= sum([request.vertex for request in packet.requests.values() if request.link.bit & able])
    served &= graph.hearing(rate) & graph.pending
    for link in graph.limited:
        bucket = link.bucket
        if bucket and wait_for(size, bucket.spare if spare else bucket.level, bucket.fill, bucket.depth):
            served &= ~graph.of_link[link]
    return served


def _rate(given: object, ofdm: bool) -> int:
    if not isinstance(given, Real) or not 1 <= float(given) <= limits.RATE_BPS:
        raise _Impossible(f"the rate {given!r} is not a positive number, from 1 to 1e13; {RATE_UNIT}")
    rate = round(float(given))
    if ofdm and rate not in phy.OFDM_RATES:
        known = ", ".join(str(own // 10**6) for own in sorted(phy.OFDM_RATES))
        raise _Impossible(f"{show_rate(rate)} is not one of 802.11a's rates ({known} Mbps); {RATE_UNIT}")
    return rate
