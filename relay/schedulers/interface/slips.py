"""What to write instead, where a slip in a user's scheduler stops the run. Each hint ends a message, or is empty."""

import re
from collections.abc import Iterable
from inspect import isawaitable, isgenerator, signature
from numbers import Real

from common.names import suggest
from relay.schedulers.interface.records import FrameInfo, LinkInfo, PacketInfo, Request
from relay.schedulers.interface.view import Decision, Scheduler, View, Wait

_SHOWN = (View, Request, PacketInfo, LinkInfo, FrameInfo)
_SEND = "Decision([request.packet], request.rate_bps)"
# Other words for an attribute, each with those that it may stand for.
_MEANT = {
    "time": ("now_ns",),
    "t": ("now_ns",),
    "queue": ("requests",),
    "packets": ("requests",),
    "pending": ("requests",),
    "name": ("packet",),
    "id": ("packet", "name"),
    "dest": ("receiver",),
    "destination": ("receiver",),
    "node": ("receiver",),
    "client": ("receiver",),
    "weight": ("benefit",),
    "priority": ("benefit",),
    "length": ("size",),
    "bytes": ("size",),
    "arrival": ("arrived_ns",),
    "latency": ("delay_ns",),
    "rtt": ("round_trip_ns",),
    "bandwidth": ("rate_bps",),
    "random": ("rng",),
}


def of_answer(answer: object) -> str:
    """For what is neither a Decision, a Wait nor None."""
    if isgenerator(answer):
        return "; write `return`, not `yield`: it is called again for each frame"
    if isawaitable(answer):
        if hasattr(answer, "close"):
            answer.close()  # or Python would warn that it was never awaited
        return "; write `def`, not `async def`"
    if answer is Decision or answer is Wait:
        return f"; call it, as in {_SEND}"
    if isinstance(answer, list | tuple) and answer:
        if isinstance(answer[0], Decision | Wait):
            return "; return one alone, with no comma after it: it is called again for each frame"
        if len(answer) > 1 and isinstance(answer[1], Real):
            return "; return Decision(packets, rate_bps)"
    if isinstance(answer, Real) and answer:
        return "; to wait, return Wait(until_ns)"
    return f"; to send a request's packet, return {_SEND}" if answer else "; to send nothing, return None"


def of_packets(decision: Decision, names: Iterable[object]) -> str:
    """The whole fault, where the packets are not given by name."""
    for name in names:
        if isinstance(name, Request):
            return "it gave requests for packets; give their names, as in [request.packet for request in chosen]"
        if isinstance(name, PacketInfo):
            return "it gave a PacketInfo for a packet; give its `name`"
        if isinstance(name, Real) and not isinstance(decision.rate_bps, Real):
            return "the packets come first, and then the rate: Decision(packets, rate_bps)"
        if isinstance(name, list | set | dict):
            return f"its packets hold a {type(name).__name__}; give one flat list of names"
    return ""


def of_error(error: BaseException, scheduler: Scheduler) -> str:
    if isinstance(error, AttributeError) and error.name and type(error.obj) in _SHOWN:
        return _of_attribute(error.name, type(error.obj))
    if isinstance(error, AttributeError) and isinstance(error.obj, str) and error.name in dir(PacketInfo):
        return f"; a packet is given by its name, so write view.packet(name).{error.name}"
    if isinstance(error, ValueError) and re.match(r"(min|max)\(\) .*empty", str(error)):
        return "; if that is a clique, it is empty when it is given no request, or none whose weight is above zero"
    if isinstance(error, NameError) and error.name in ("Decision", "Wait"):
        return f"; add `from rsnc import {error.name}`"
    if isinstance(error, TypeError) and "Decision.__init__()" in str(error):
        return "; write Decision(packets, rate_bps)"
    if isinstance(error, TypeError) and "positional argument" in str(error) and not _takes_a_view(scheduler):
        return "; write `def choose(self, view)`"
    return ""


def _of_attribute(name: str, kind: type) -> str:
    known = [own for own in dir(kind) if not own.startswith("_")]
    stem = name.removesuffix("_ms").removesuffix("_us").removesuffix("_s").removesuffix("_mbps")
    for meant in (f"{stem}_ns", f"{stem}s_ns", f"{stem}_bps", *_MEANT.get(name, ())):
        if meant in known:
            return f"; did you mean {meant!r}?"
    if kind is Request and any(own in (name, f"{name}_ns") for own in dir(LinkInfo)):
        return "; a link's figures are in view.link(request.receiver)"
    return f"; {suggest(name, known)}"


def _takes_a_view(scheduler: Scheduler) -> bool:
    try:
        signature(scheduler.choose).bind(None)
    except (TypeError, ValueError):
        return False
    return True


def of_missing_choose(scheduler: object) -> str:
    kind = type(scheduler)
    methods = [name for name in dir(kind) if not name.startswith("_") and callable(getattr(kind, name, None))]
    if not methods:
        return ""
    return f"; it has {', '.join(methods[:8])}, so rename {'that' if len(methods) == 1 else 'the one that decides'}"
