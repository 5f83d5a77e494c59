"""Tells each receiver of its requests that have expired, so that its own log ends them all."""

from common.event_queue import NOTICE, EventQueue
from common.log import events
from common.protocol.messages import Notice, Notices, Outgoing, encode
from common.times import MS
from relay.control.blame import Blame
from relay.control.history import History
from relay.links import KnownLink
from relay.queues.requests import OpenRequest

_GAP = MS  # notices go out in bunches, at least this far apart


class Notifier:
    def __init__(
        self, history: History, event_queue: EventQueue, outbox: list[Outgoing], log: list[events.Event]
    ) -> None:
        self.blame: Blame | None = None  # under `realtime`
        self._history = history
        self._event_queue = event_queue
        self._outbox = outbox
        self._log = log
        self._waiting: dict[int, list[Notice]] = {}
        self._next = 0

    def expired(self, request: OpenRequest) -> None:
        """The receiver logs a miss, unless it has the packet after all."""
        link, entry = request.link, request.packet.entry
        if not link.present:
            self.write_off(entry.name, link)
            return
        if not self._waiting:
            self._event_queue.add(self._next, NOTICE, 0, self.flush)
        reason = self._history.reason(request, self._event_queue.now)
        if self.blame and (held := self.blame.held_up(request, reason)):
            instead_of = "undecodable" if reason == "delivered" else reason
            self._log.append(events.GiveUp(self._event_queue.now, entry.name, link.name, "host", held, instead_of))
            reason = "host"
        notice = Notice(entry.name, entry.flow_id, entry.seq, request.deadline, reason)
        self._waiting.setdefault(link.index, []).append(notice)

    def write_off(self, packet: str, link: KnownLink) -> None:
        """A dead receiver's miss goes in the relay's log."""
        self._log.append(events.Miss(self._event_queue.now, packet, "node_lost", receiver=link.name))

    def discard(self, link: KnownLink) -> None:
        self._waiting.pop(link.index, None)

    def flush(self) -> None:
        now = self._event_queue.now
        for index, notices in sorted(self._waiting.items()):
            self._outbox.append(Outgoing(encode(Notices(notices)), now, reliable=True, links=[index]))
        self._waiting.clear()
        self._next = now + _GAP + self._event_queue.behind // 2
