"""Closes each request that is still open at its deadline. Whether it was a hit is for its receiver to judge.

Deadlines wait in a heap of their own, and only the earliest has an event, since most requests are closed by a report
long before. An event that an earlier deadline has overtaken does nothing.
"""

from collections.abc import Callable
from heapq import heappop, heappush

from common.event_queue import DEADLINE, EventQueue
from common.times import NEVER
from relay.queues.backlog import Backlog
from relay.queues.requests import OpenRequest, Packet


class Expiry:
    def __init__(
        self,
        backlog: Backlog,
        event_queue: EventQueue,
        *,
        on_expiry: Callable[[OpenRequest], None],
        request_access: Callable[[], None],
    ) -> None:
        self._backlog = backlog
        self._event_queue = event_queue
        self._on_expiry = on_expiry
        self._request_access = request_access
        self._heap: list[tuple[int, int, Packet]] = []
        self._armed = NEVER

    def watch(self, packet: Packet) -> None:
        deadlines = (packet.entry.expires,) if packet.entry.flow_id else {r.deadline for r in packet.requests.values()}
        for deadline in deadlines:
            heappush(self._heap, (deadline, packet.number, packet))
        self._arm()

    def _arm(self) -> None:
        while self._heap:
            deadline, _, packet = self._heap[0]
            if packet.requests:
                if deadline < self._armed:
                    self._armed = deadline
                    self._event_queue.add(deadline, DEADLINE, 0, self._expire, deadline)
                return
            heappop(self._heap)

    def _expire(self, armed: int) -> None:
        if armed != self._armed:
            return
        now = self._event_queue.now
        while self._heap and self._heap[0][0] <= now:
            _, _, packet = heappop(self._heap)
            for request in list(packet.requests.values()):
                if request.deadline <= now:
                    self.end(request)
                    if self._backlog.waiting:
                        self._request_access()
        self._armed = NEVER
        self._arm()

    def end(self, request: OpenRequest) -> None:
        """At its deadline, or sooner once nothing more can come of it."""
        self._on_expiry(request)
        self._backlog.close(request)
