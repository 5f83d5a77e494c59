"""The `realtime` clock without a host: the cores and the relay's pacer, on a clock that the test pauses."""

from collections import Counter, deque

from common.log import events
from common.log.host import Host
from common.log.writer import EventLog
from common.net.clock import WallClock
from common.protocol.messages import decode
from common.scenario.links.changes import read_settings
from common.times import MS, NEVER
from receiver.core import Receiver
from relay.core import Relay
from relay.daemon.pacer import Pacer
from relay.schedulers.interface.loading import load_scheduler
from rsnc.analysis.audit import Audit
from rsnc.analysis.merging import merged_events
from rsnc.analysis.records import Conditions, Outcome
from tests.scenarios import resolved


class _Clock(WallClock):
    time = 0

    def now(self):
        return self.time


class _LivePort:
    """A program's datagrams, waiting in the kernel with their timestamps."""

    def __init__(self, times, clock):
        self.waiting, self.take, self._clock = deque(times), None, clock

    def read_waiting(self):
        while self.waiting and self.waiting[0] <= self._clock.time:
            self.take(bytes(1200), self.waiting.popleft())
        return self._clock.time + 1


class SlowRun:
    """An audited run. `pauses` has spans in ms for each node, and `datagrams` the times of a live first flow's.

    Each of `changes` is a time in ms, a receiver and its new settings.
    """

    def __init__(self, tree, pauses=None, lag=0, datagrams=(), changes=()):
        self.scenario = resolved(tree)
        scenario = self.scenario.with_own_links()
        self._pauses, self._lag, self._clock = pauses or {}, lag, _Clock(0, 1)
        self._names = ["relay", *scenario.links]
        logs = [EventLog(None, name) for name in self._names]
        logs[0].start(clock="realtime", dilation=1.0)
        for log in logs[1:]:
            log.start()
        self.logs = {name: log.events for name, log in zip(self._names, logs, strict=True)}
        self._relay = relay = Relay(scenario, load_scheduler(scenario), self.logs["relay"])
        self._receivers = [
            Receiver(decode(relay.setup(index)), 0, self.logs[name]) for index, name in enumerate(scenario.links)
        ]
        self._sockets = [deque() for _ in self._names]
        for index, receiver in enumerate(self._receivers):
            relay.receive(index, decode(receiver.outbox.pop().body), 0)
        self._port = _LivePort(datagrams, self._clock)
        self._pacer = Pacer(relay, self, self._clock, [self._port] if datagrams else [])
        self._port.take = lambda payload, time: self._pacer.inject(1, payload, time)
        relay.start()
        relay.allow_for_slow_host(250 * MS)
        self.answers = []
        for time, name, settings in changes:
            relay.change_link(self._names.index(name) - 1, read_settings(settings), time * MS, self.answers.append)
        self._play()
        for log in self.logs.values():
            log.append(events.LogEnd(relay.event_queue.now, "complete"))
        self._audit()

    def _play(self):
        while not self._relay.finished or any(self._sockets[1:]):
            self._clock.time, _, place = min((self._wakes(place), not place, place) for place in range(len(self.logs)))
            assert self._clock.time < NEVER
            self._run_receiver(place) if place else self._run_relay()

    def _wakes(self, place):
        if place:
            timer = NEVER if self._relay.finished else self._receivers[place - 1].timer
        elif self._relay.finished:
            return NEVER
        else:
            timer = min(self._relay.event_queue.timer, self._port.waiting[0] if self._port.waiting else NEVER)
        socket = self._sockets[place]
        time = max(self._clock.time, min(timer, socket[0][0] if socket else NEVER))
        for start, end in self._pauses.get(self._names[place], ()):
            if start * MS <= time < end * MS:
                time = int(end * MS)
        return time

    def _waiting(self, place):
        while self._sockets[place] and self._sockets[place][0][0] <= self._clock.time:
            yield self._sockets[place].popleft()[1:]

    def _run_relay(self):
        for index, message, stamp in self._waiting(0):
            self._relay.receive(index, message, stamp)
        self._port.read_waiting()
        while self._relay.event_queue.timer <= self._clock.time and not self._relay.finished:
            self._pacer.catch_up()

    def flush(self):
        """As the relay's server."""
        for sent in self._relay.outbox:
            for index in sent.links:
                self._sockets[index + 1].append((self._clock.time + self._lag, decode(sent.body), sent.stamp))
        self._relay.outbox.clear()

    def _run_receiver(self, place):
        receiver, now = self._receivers[place - 1], self._clock.time
        for message, stamp in self._waiting(place):
            receiver.receive(message, stamp, max(stamp, now))
        if receiver.timer <= now and not self._relay.finished:
            receiver.advance(receiver.timer)
        self._sockets[0] += ((now + self._lag, place - 1, decode(sent.body), sent.stamp) for sent in receiver.outbox)
        receiver.outbox.clear()

    def _audit(self):
        audit = Audit(self.scenario, Conditions(realtime=True, host=Host()))
        lines = merged_events(list(self.logs.values()))
        outcomes = [item for item in audit.walk(lines) if type(item) is Outcome]
        assert not audit.problem, audit.problem
        self.hits = [outcome for outcome in outcomes if type(outcome.ending) is events.Hit]
        self.misses = {
            (outcome.ending.packet, outcome.receiver): outcome.ending.reason
            for outcome in outcomes
            if type(outcome.ending) is events.Miss
        }
        self.reasons = Counter(self.misses.values())
