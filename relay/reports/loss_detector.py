"""Decides that a frame was lost, from reports and from their absence, and puts its request back in the queue.

Each link has the requests that were sent and are not yet reported on, oldest first. One is taken for lost when a report
that has not ended it was written after a later frame arrived, or when no report has come in the longest that one could
take. Both bounds allow for the link's whole jitter, so what may still be on its way is never sent again. A report
that had no room for a request says nothing of it, and the wait for the next one starts afresh. Silence means nothing
while the way up is down, so the wait then lasts until a report could have come.
"""

from collections import deque
from collections.abc import Callable, Iterable, Sequence

from msgspec import Struct

from common.event_queue import TIMEOUT, EventQueue
from common.log import events
from common.protocol.messages import Page, Report
from common.radio.driver import Latency
from common.times import NEVER
from relay.config import RelayConfig
from relay.links import KnownLink
from relay.queues.backlog import Backlog
from relay.queues.requests import DONE, SENT, OpenRequest
from relay.reports.knowledge import Knowledge
from relay.reports.patience import Patience


class _Unconfirmed(Struct, gc=False):
    latest: int  # that its frame can arrive
    frame: int
    request: OpenRequest
    frame_before: int  # that the request had


class _Outstanding:
    __slots__ = ("armed", "link", "paged_at", "postponed_until", "stragglers_until", "unconfirmed")

    def __init__(self, link: KnownLink) -> None:
        self.link = link
        self.unconfirmed: deque[_Unconfirmed] = deque()
        self.armed = NEVER  # the time of the check that counts
        self.stragglers_until = 0  # reports that left under a longer delay may come until then
        self.postponed_until = 0  # for a slow host
        self.paged_at = 0  # when a report last came that had more pages to follow


class LossDetector:
    def __init__(
        self,
        config: RelayConfig,
        links: Sequence[KnownLink],
        backlog: Backlog,
        knowledge: Knowledge,
        *,
        event_queue: EventQueue,
        log: list[events.Event],
        request_access: Callable[[], None],
    ) -> None:
        # Under `realtime`: given a request and its timeout, a later one if the host is holding its report up.
        self.postpone: Callable[[OpenRequest, int], int] | None = None
        # Given a link, a time and when to stop looking: the first time from then on at which its way up is not down.
        self.next_up: Callable[[KnownLink, int, int], int] = lambda link, time, stop: time
        self._config = config
        self._backlog = backlog
        self._knowledge = knowledge
        self._event_queue = event_queue
        self._log = log
        self._request_access = request_access
        self._outstanding = [_Outstanding(link) for link in links]
        self.patience = Patience(config, links)

    def set_way_up(self, link: KnownLink, latency: Latency) -> None:
        outstanding = self._outstanding[link.index]
        if latency.latest < link.up.latest:
            last_arrival = self._event_queue.now + link.up.latest + self.patience.medium_wait
            outstanding.stragglers_until = max(outstanding.stragglers_until, last_arrival)
        link.up = latency
        self._arm(outstanding)

    def forget(self, link: KnownLink) -> None:
        self._outstanding[link.index] = _Outstanding(link)

    def sent(self, requests: list[OpenRequest], frame: int, airtime: int) -> None:
        """A frame for these starts now."""
        if airtime > self.patience.longest_airtime:
            self.patience.longest_airtime = airtime
        self._backlog.mark_sent(requests)
        end, of_link = self._event_queue.now + airtime, self._outstanding
        for request in () if self._config.reports else requests:  # only an abort can need them
            of_link[request.link.index].unconfirmed.clear()
        for request in requests:
            link = request.link
            outstanding = of_link[link.index]
            outstanding.unconfirmed.append(_Unconfirmed(end + link.delay + link.jitter, frame, request, request.frame))
            request.frame = frame
            if outstanding.armed == NEVER:
                self._arm(outstanding)

    def done(self, requests: Iterable[OpenRequest]) -> None:
        """No report is awaited of these."""
        for request in requests:
            if request.state.queued:
                self._backlog.move(request, DONE)

    def unsent(self, requests: list[OpenRequest], frame: int) -> None:
        """The frame for these was aborted."""
        for link in dict.fromkeys(request.link for request in requests):
            outstanding = self._outstanding[link.index]
            while outstanding.unconfirmed and outstanding.unconfirmed[-1].frame == frame:
                last = outstanding.unconfirmed.pop()
                if last.request.state in (SENT, DONE):
                    last.request.frame = last.frame_before
                    self._knowledge.as_reported(last.request.packet, link)
                    self._backlog.enqueue(last.request.packet, [last.request], self._event_queue.now)
            self._arm(outstanding)

    def _arm(self, outstanding: _Outstanding, time: int | None = None) -> None:
        """Any check that was set before no longer counts."""
        outstanding.armed = NEVER
        if outstanding.unconfirmed and self._config.reports:
            time = outstanding.armed = max(self._event_queue.now, time or self._timeout(outstanding))
            self._event_queue.add(time, TIMEOUT, outstanding.link.index, self._check, outstanding)

    def reported(self, link: KnownLink, report: Report) -> None:
        """Call once the report is read."""
        outstanding = self._outstanding[link.index]
        unconfirmed, untold = outstanding.unconfirmed, []
        pages: dict[int, Page] = {}
        for flow in report.flows:
            if flow.page:
                pages[flow.flow_id], outstanding.paged_at = flow.page, self._event_queue.now
        while unconfirmed:
            oldest = unconfirmed.popleft()
            if oldest.request.state is SENT and oldest.request.frame == oldest.frame:
                if oldest.latest >= report.heard:
                    unconfirmed.appendleft(oldest)
                    break
                entry = oldest.request.packet.entry
                if (page := pages.get(entry.flow_id)) and not page.first <= entry.seq < (page.stop or entry.seq + 1):
                    untold.append(oldest)
                else:
                    self.lost(oldest.request, "report")
        if untold:
            unconfirmed.extendleft(reversed(untold))

    def _timeout(self, outstanding: _Outstanding) -> int:
        oldest, up = outstanding.unconfirmed[0], outstanding.link.up
        latest = (
            max(oldest.latest, outstanding.paged_at - up.delay + up.jitter) if outstanding.paged_at else oldest.latest
        )
        return max(self.timeout(oldest.request, latest), outstanding.stragglers_until + 1)

    def timeout(self, request: OpenRequest, latest: int) -> int:
        """When silence shows that a frame was lost, if it could arrive no later than `latest`."""
        link = request.link
        timeout = latest + self.patience(link)
        if link.up_rate is None:
            written = latest + self._config.report_interval + 1
            for leaves in (written, written + self.patience.medium_wait):
                if (up := self.next_up(link, leaves, request.deadline + 1)) > leaves:
                    timeout = max(
                        timeout, min(up, request.deadline + 1) + self.patience.medium_wait + link.up.latest + 1
                    )
        return timeout

    def postponed_until(self, link: KnownLink) -> int:
        return self._outstanding[link.index].postponed_until

    def _check(self, outstanding: _Outstanding) -> None:
        now, unconfirmed = self._event_queue.now, outstanding.unconfirmed
        if now != outstanding.armed:
            return
        while unconfirmed:
            request = unconfirmed[0].request
            if request.state is SENT and request.frame == unconfirmed[0].frame:
                timeout = self._timeout(outstanding)
                if timeout <= now and self.postpone:
                    timeout = self.postpone(request, timeout)
                    outstanding.postponed_until = timeout if timeout > now else outstanding.postponed_until
                if timeout > now:
                    self._arm(outstanding, timeout)
                    return
                self.lost(request, "silence")
            unconfirmed.popleft()
        outstanding.armed = NEVER

    def lost(self, request: OpenRequest, learned_from: str) -> None:
        now = self._event_queue.now
        self._knowledge.as_reported(request.packet, request.link)
        if self._config.repair:
            self._log.append(events.Retry(now, request.packet.name, request.link.name, learned_from))
            self._backlog.send_again(request, now)
            self._request_access()
        else:
            self._backlog.give_up(request, "no_repair", now)
