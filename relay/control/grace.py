"""Keeps a slow host from passing for a lossy link, under `realtime`.

The model has a report on its way as soon as a frame arrives. If the real one has not reached the socket by the relay's
timeout, the timeout is put off, for a bounded time. A frame that was lost has no report coming, and times out as it
would on a virtual clock, so the relay learns nothing sooner than the model lets it.
"""

from collections import deque

from msgspec import Struct

from common.event_queue import EventQueue
from common.protocol.messages import Report
from common.times import MS
from relay.control.history import History
from relay.links import KnownLink
from relay.queues.requests import OpenRequest


class _AtSocket(Struct, gc=False):
    latest: int  # that the model can deliver it
    heard: int


class ReportGrace:
    def __init__(self, links: int, history: History, event_queue: EventQueue, longest: int) -> None:
        self._history = history
        self._event_queue = event_queue
        self._longest = longest
        # For each link: the last frame heard by a report that the model has had time to deliver, and newer reports.
        self._heard = [-1] * links
        self._newer: list[deque[_AtSocket]] = [deque() for _ in range(links)]

    def reached_socket(self, link: KnownLink, report: Report, stamp: int) -> None:
        self._newer[link.index].append(_AtSocket(stamp + link.up.latest, report.heard))
        self._heard_until(link.index)

    def _heard_until(self, index: int) -> int:
        newer = self._newer[index]
        while newer and newer[0].latest < self._event_queue.now:
            self._heard[index] = max(self._heard[index], newer.popleft().heard)
        return self._heard[index]

    def postpone(self, request: OpenRequest, timeout: int) -> int:
        now, arrival = self._event_queue.now, self._history.arrival(request)
        if now < timeout + self._longest and arrival is not None and arrival > self._heard_until(request.link.index):
            return now + max(2 * MS, now - timeout, self._event_queue.behind // 2)  # ever less often
        return timeout
