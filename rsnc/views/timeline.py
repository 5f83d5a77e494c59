"""All the nodes' logs as one timeline of lines."""

import heapq
import os
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, get_args

import msgspec

from common.log import events
from common.log.events import AnyEvent, Event
from common.log.writer import log_path
from common.names import RELAY
from common.scenario.units import show_size
from common.times import NEVER
from rsnc.analysis.folder import RunFolder
from rsnc.analysis.logs import Line, LogFile
from rsnc.views.contention.wording import acknowledged, named, notes
from rsnc.views.text import listed, sending, settings, speed, when
from rsnc.views.way_up.wording import uplink_notes

EVENTS: dict[type, str] = {kind: kind.__struct_config__.tag for kind in get_args(AnyEvent)}
_POLL_S = 0.2


@dataclass(frozen=True)
class Selection:
    nodes: Sequence[int] = ()
    packets: Sequence[str] = ()
    events: Sequence[str] = ()
    since: int = 0
    until: int = NEVER

    def apply(self, lines: Iterable[Line]) -> Iterator[Line]:
        carrier = 0
        started, carrying = -1, False  # of the last transmissions, which are several in a collision
        for line in lines:
            time, place, _, event = line
            about = not self.packets or getattr(event, "packet", None) in self.packets
            if type(event) is events.Tx and any(name in self.packets for name in event.packets):
                carrier, about = event.frame, True
            elif isinstance(event, events.Drop | events.Abort) and event.frame == carrier:
                about = True
            elif isinstance(event, events.Ack | events.Collision):
                about = about or carrying
            if isinstance(event, events.Tx | events.UplinkTx):
                started, carrying = time, about or (carrying and time == started)
            wanted = (not self.nodes or place in self.nodes) and (not self.events or EVENTS[type(event)] in self.events)
            if about and wanted and self.since <= time <= self.until:
                yield line


def _lines(place: int, log: LogFile, finished: bool = True) -> Iterator[Line]:
    lines = ((event.t_ns, place, number, event) for number, event in log.numbered(finished))
    return _by_time(lines) if log.path == log_path(log.path.parent, RELAY) else lines


def _by_time(lines: Iterable[Line]) -> Iterator[Line]:
    """The relay writes in the model's order, and its own deliveries bear the host's time, which may be later."""
    early: list[Line] = []
    for line in lines:
        if type(line[3]) is events.Forward or getattr(line[3], "model_ns", None) is not None:
            heapq.heappush(early, line)
            continue
        while early and early[0] < line:
            yield heapq.heappop(early)
        yield line
    yield from sorted(early)


def in_order(logs: Sequence[LogFile]) -> Iterator[Line]:
    return heapq.merge(*(_lines(place, log) for place, log in enumerate(logs)))


def following(folder: RunFolder, logs: Sequence[LogFile]) -> Iterator[Line]:
    """Lines are held back for a moment, since each node writes on its own schedule."""
    held: list[Line] = []
    marks = [-1, -1, -1]
    while not logs[0].status and _is_running(folder):
        for place, log in enumerate(logs):
            held += _lines(place, log, finished=False)
        held.sort()
        marks.append(held[-1][0] if held else marks[-1])
        settled = marks.pop(0)
        yield from (line for line in held if line[0] <= settled)
        held = [line for line in held if line[0] > settled]
        time.sleep(_POLL_S)
    yield from heapq.merge(held, in_order(logs))


def _is_running(folder: RunFolder) -> bool:
    if folder.is_closed:
        return False
    try:
        os.kill(int(folder.start["pid"]), 0)  # signal 0 only asks
    except PermissionError:
        return True
    except (OSError, KeyError, TypeError, ValueError, OverflowError):
        return False
    return True


def as_json(node: str, event: Event) -> str:
    return msgspec.json.encode({"node": node, **msgspec.to_builtins(event)}).decode()


def _decoded(event: events.Hit | events.Overheard) -> str:
    if not event.frame:
        return f"{event.packet} straight from its sender"
    decoded = f"{event.packet} from frame {event.frame}"
    if event.via is None:
        return decoded
    return f"{decoded} once frame {event.via} came" if event.via else f"{decoded} once a sender's packet was overheard"


def describe(event: Event, node: str) -> str:
    """A line of that node's log."""
    match event:
        case events.NewPacket():
            deadlines = set(event.wants.values())
            wants = [f"{name} by {when(deadline)}" for name, deadline in event.wants.items()]
            if len(deadlines) == 1:
                wants = [f"{listed(list(event.wants))} by {when(min(deadlines))}"]
            sender = f" from {event.sender}" if event.sender else ""
            return f"{event.packet}, {show_size(event.size)}{sender}, for {listed(wants)}"
        case events.Tx():
            key = "" if event.repair_key is None else f", repair key {event.repair_key}"
            gain = key if event.coefficients else f", gain {event.gain:g}"
            decided = f"{gain}, loss {event.loss:g}" if event.attempt == 1 else key
            return f"frame {event.frame}: {sending(event)}, {when(event.airtime_ns)} on air{decided}{notes(event)}"
        case events.Ack():
            return f"{acknowledged(event)}, {when(event.airtime_ns)} on air"
        case events.Collision():
            return f"of {named(event.nodes)}, for {when(event.airtime_ns)}"
        case events.Drop():
            return f"frame {event.frame} to {event.receiver}: {event.reason}"
        case events.Abort():
            return f"frame {event.frame}, to start again at a faster rate"
        case events.LinkChange():
            return f"{event.receiver}: {settings(event.settings)}"
        case events.FlowsStopped():
            return "the programs have ended, so every flow stops"
        case events.Hit():
            how = f"{event.packet} came up" if node == RELAY else _decoded(event)
            return f"{how}, {when(event.deadline_ns - event.t_ns)} to spare"
        case events.Miss(model_ns=int(came_up)) if event.receiver == RELAY:
            return f"{event.packet} for {RELAY}: {event.reason}; in the model it came up at {when(came_up)}"
        case events.Miss() | events.GiveUp():
            return f"{event.packet}{f' for {event.receiver}' if event.receiver else ''}: {event.reason}"
        case events.ReportReceived() | events.ReportLost():
            return f"from {event.receiver}, {show_size(event.size)}"
        case events.UplinkTx():
            what = f"{event.packet or 'a report'} from {event.receiver} at {speed(event.rate_bps)}"
            return what + uplink_notes(event)
        case events.Retry():
            source = "the lack of an ACK" if event.learned_from == "ack" else event.learned_from
            return f"{event.packet} for {event.receiver}, learned from {source}"
        case events.Overheard():
            return _decoded(event)
        case events.Corrupt():
            return f"{event.packet} from {f'frame {event.frame}' if event.frame else 'its sender'}"
        case events.LogStart():
            return f"pid {event.pid}" + "".join(f", {detail}" for detail in (event.clock, event.address) if detail)
    fields: dict[str, Any] = msgspec.structs.asdict(event)
    return str(fields.get("packet") or fields.get("receiver") or fields.get("status"))
