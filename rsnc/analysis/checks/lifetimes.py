"""The lines with which each log opens and ends."""

from typing import get_args

from common.log import events
from common.names import RELAY
from common.protocol.messages import Clock
from rsnc.analysis.records import Violation

_STATUSES = ("complete", "interrupted", "failed")


class LifetimeCheck:
    def __init__(self) -> None:
        self.status: dict[str, str] = {}  # of each node whose log has ended in order
        self.revisions: dict[str, int] = {}
        self.restarted: set[str] = set()
        self._first_end: events.LogEnd | None = None

    def start(self, node: str, event: events.LogStart) -> None:
        again = node in self.revisions
        self.revisions[node] = event.revision
        self.status.pop(node, None)
        if (event.t_ns, event.node) != (0, node) or not 1 <= event.format <= events.FORMAT:
            raise Violation(f"this is not the start of {node}'s log, at time 0 and in a known format")
        if node == RELAY:
            timed = event.dilation is not None and event.dilation > 0
            if again or event.clock not in get_args(Clock) or timed != (event.clock == "realtime"):
                raise Violation("the relay starts once, on one of the three clocks; only realtime has a dilation")

    def end(self, node: str, event: events.LogEnd) -> None:
        again, self.status[node] = node in self.status, event.status
        if again or event.status not in _STATUSES:
            raise Violation(f"a log ends once, as one of {', '.join(_STATUSES)}")
        first = self._first_end = self._first_end or event
        if (first.t_ns, first.status) != (event.t_ns, event.status):
            raise Violation(f"another log has the run end at {first.t_ns} ns, as {first.status}")
