"""The `sim` clock: both cores in one process, in the order in which `lockstep` would drive them."""

import os
from collections.abc import Callable, Generator
from heapq import heappop, heappush
from pathlib import Path
from time import monotonic_ns, perf_counter_ns
from typing import TYPE_CHECKING

from common.coding.decoder import LastUncoded
from common.log import events
from common.log.host import Host
from common.log.writer import EventLog
from common.names import RELAY
from common.net.options import NodeStatus, Status
from common.protocol.messages import Frame, Message, Outgoing, Setup, decode
from common.scenario.resolved import ResolvedScenario
from common.times import MS, NEVER
from common.traffic.reorder import ReorderBuffer
from common.traffic.sinks import Sinks
from receiver.core import Receiver
from relay.core import Relay
from relay.schedulers.interface.checked import CheckedScheduler
from relay.schedulers.interface.loading import load_scheduler

if TYPE_CHECKING:
    from rsnc.running.simcapture import SimCapture

_WRITE_EVERY = 250 * MS
_INSTANTS_A_CHECK = 64
_EVENTS_HELD = 2_048  # the audit has about so many left when the run ends


def _decoded(body: bytes) -> Message:
    message = decode(body)
    assert message is not None, "a core wrote a message that does not parse"
    return message


class Simulation:
    """With no folder, the logs stay in memory."""

    def __init__(
        self,
        scenario: ResolvedScenario,
        folder: Path | None = None,
        save: bool = False,
        pcap: bool = False,
        scheduler: CheckedScheduler | None = None,
        inputs: dict[str, str] | None = None,
    ) -> None:
        self.logs = {node: EventLog(folder, node) for node in (RELAY, *scenario.links)}
        self.host = Host()
        self.interrupted = False
        scheduler = scheduler or load_scheduler(scenario)
        self._relay = relay = Relay(scenario, scheduler, self.logs[RELAY].events, perf_counter_ns, keep_output=save)
        self._receivers: list[Receiver] = []
        self._sinks: dict[ReorderBuffer, Sinks] = {}
        if folder and save and relay.own_setup.wanting:
            self._sinks[relay.inbox.output] = Sinks(relay.own_setup, RELAY, folder)
        self._timers: list[tuple[int, int]] = []
        self._capture: SimCapture | None = None
        if folder and pcap:
            from rsnc.running import simcapture

            self._capture = simcapture.SimCapture(folder, list(scenario.links), os.urandom(32))
        self.logs[RELAY].start(clock="sim", save=save, inputs=inputs)
        uncoded = LastUncoded()
        for index, name in enumerate(scenario.links):
            self.logs[name].start()
            body = self._relay.setup(index)
            setup = _decoded(body)
            assert isinstance(setup, Setup)
            receiver = Receiver(setup, 0, self.logs[name].events, save, uncoded)
            self._receivers.append(receiver)
            if folder and save:
                self._sinks[receiver.output] = Sinks(setup, name, folder)
            if self._capture:
                self._capture.down(Outgoing(body, 0, reliable=True, links=[index]))
            self._answer(index, receiver, NEVER)

    def interrupt(self) -> None:
        """The first time, the run ends at the next instant. The second, a long decision is broken off too."""
        if self.interrupted:
            raise KeyboardInterrupt
        self.interrupted = True

    def play(self, watcher: Callable[[Status], None] | None = None) -> None:
        for _ in self.horizons(watcher):
            pass

    def horizons(self, watcher: Callable[[Status], None] | None = None) -> Generator[int, None, None]:
        """Plays the run, and pauses after each write but the last. No line is still to come from before that time."""
        relay = self._relay
        began = written = monotonic_ns()
        status = "failed"
        held = 0  # the events that the last write left in memory
        try:
            relay.start()
            while not relay.finished and not self.interrupted:
                for _ in range(_INSTANTS_A_CHECK):
                    self._next_instant()
                    if relay.finished or self.interrupted:
                        break
                due = monotonic_ns() - written > _WRITE_EVERY
                if due or self._events_held() > held + _EVENTS_HELD + 64 * len(self.logs):
                    self._write()
                    paused = monotonic_ns()
                    yield relay.event_queue.now
                    began += monotonic_ns() - paused
                    held = self._events_held()
                if due:
                    written = monotonic_ns()
                    if watcher:
                        watcher(self._status())
            status = "complete" if relay.finished else "interrupted"
        finally:
            if not relay.finished:
                relay.finish()
                self._deliver()
            for log in self.logs.values():
                log.events.append(events.LogEnd(relay.event_queue.now, status))
            self._write()
            self.host = Host(
                relay.station.transmitter.deciding_ns, monotonic_ns() - began, relay.channel.uplink.late_reports
            )
            self.host.scheduler_warnings = relay.station.mistakes.warnings(relay.event_queue.now)

    def _events_held(self) -> int:
        return sum([len(log.events) for log in self.logs.values()])

    def _next_instant(self) -> None:
        timers = self._timers
        if timers and timers[0][0] <= self._relay.event_queue.timer:
            time, index = heappop(timers)
            receiver = self._receivers[index]
            if receiver.timer == time:
                receiver.advance(time)
                self._answer(index, receiver, time)
        else:
            self._relay.run_instant()
            if self._relay.outbox:
                self._deliver()

    def _deliver(self) -> None:
        receivers, outbox = self._receivers, self._relay.outbox
        for outgoing in outbox:
            if self._capture:
                self._capture.down(outgoing)
            message, stamp = _decoded(outgoing.body), outgoing.stamp
            frame = message if isinstance(message, Frame) else None
            for index in outgoing.links:
                receiver = receivers[index]
                timer = receiver.timer
                if frame:
                    receiver.hear(frame, stamp, stamp)
                else:
                    receiver.receive(message, stamp, stamp)
                if receiver.outbox or receiver.timer != timer:
                    self._answer(index, receiver, timer)
        outbox.clear()

    def _answer(self, index: int, receiver: Receiver, old_timer: int) -> None:
        for outgoing in receiver.outbox:
            self._relay.receive(index, _decoded(outgoing.body), outgoing.stamp)
            if self._capture:
                self._capture.up(index, outgoing)
        receiver.outbox.clear()
        if old_timer != receiver.timer < NEVER:
            heappush(self._timers, (receiver.timer, index))

    def _write(self) -> None:
        for output, sinks in self._sinks.items():
            sinks.drain(output)
            sinks.flush()
        for log in self.logs.values():
            log.flush()
        if self._capture:
            self._capture.flush()

    def _status(self) -> Status:
        relay = self._relay
        nodes = [
            NodeStatus(link.name, True, link.rate, receiver.judge.hits, receiver.judge.misses, drops)
            for link, receiver, drops in zip(
                relay.station.links, self._receivers, relay.channel.downlink.drops, strict=True
            )
        ]
        frames, warnings = relay.station.transmitter.encoder.frames, relay.station.mistakes.so_far
        return Status("running", "", relay.event_queue.now, frames, nodes, warnings=warnings)
