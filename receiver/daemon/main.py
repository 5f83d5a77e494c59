"""The receiver's process: its core, on a socket and the host's clock.

It joins the relay, is briefed, and makes its core. Under `lockstep` it then answers each message with all that the core
had to say and the core's next timer. Under `realtime` it first opens its live ports and learns the relay's clock, and
only then sends its first report, for which the relay waits. Frames that come before it knows time 0 are kept, so that
none is judged by a wrong clock. At the end the log is on disk before it says `bye`.
"""

import asyncio
import os
from collections import Counter
from collections.abc import Callable, Coroutine
from functools import partial
from pathlib import Path
from time import monotonic_ns
from typing import TYPE_CHECKING, Any

from common.errors import INTERRUPTED, InputError, RsncError
from common.log import events, ownership
from common.log.writer import EventLog, close_torn_line, holds_results, log_path
from common.net import kernel, udp
from common.net.address import parse_address, show_address
from common.net.clock import Timer, WallClock, first_of, freeze_collector
from common.net.options import ReceiverOptions
from common.protocol import messages
from common.protocol.envelope import Envelope
from common.protocol.messages import Frame, Message, encode
from common.subnet import SocketId, receiver_ip
from common.times import MS, NEVER, SECOND
from common.traffic.live.ends import LiveEnds
from common.traffic.sinks import Sinks
from common.words import plural
from receiver.core import Receiver
from receiver.daemon.chores import Chores
from receiver.daemon.clock_offset import OffsetEstimator
from receiver.daemon.connection import Connection
from receiver.daemon.handshake import join

if TYPE_CHECKING:
    from common.log.capture import Capture

RELAY_SILENCE = 4 * SECOND
_FIRST_SAMPLES = 6
_LINGER = 500 * MS
_FOR_THE_CORE = Frame, messages.Combination, messages.UplinkFrame, messages.Notices, messages.Stop, messages.Tick


class ReceiverDaemon:
    def __init__(self, options: ReceiverOptions) -> None:
        self._options = options
        self._folder = Path(options.folder)
        self._log = EventLog(self._folder, options.name)
        self._envelope = Envelope(options.key, at_relay=False)
        self._counts: Counter[str] = Counter()
        self._offset = OffsetEstimator()
        self._timer = Timer(self._on_timer)
        self._finished = asyncio.Event()
        self._interrupted = asyncio.Event()
        self._started = asyncio.Event()
        self._core: Receiver | None = None
        self._clock: WallClock | None = None
        self._sinks: Sinks | None = None
        self._capture: Capture | None = None
        self._jobs: asyncio.Queue[Coroutine[Any, Any, None]] = asyncio.Queue()
        self._before_start: list[Callable[[], None]] = []
        self._ends: LiveEnds | None = None
        self._epoch = 0
        self._ready = False
        self._armed = NEVER
        self._status = ""

    def interrupt(self, hurry: bool = False) -> None:
        self._interrupted.set()

    def outcome(self) -> str:
        judge = self._core.judge if self._core else None
        counts = f"{plural(judge.hits, 'hit')} and {plural(judge.misses, 'miss')}" if judge else "no part"
        return f"{self._status or 'stopped'}, with {counts}; its log is {log_path(self._folder, self._options.name)}"

    async def serve(self) -> int:
        self._relay = udp.resolve(parse_address(self._options.relay))
        self._port = await udp.Port.open(udp.bind_towards(self._relay))
        try:
            await first_of(self._take_part(), self._interrupted.wait())
        finally:
            try:
                self._write()
            finally:
                if self._ends:
                    self._ends.close()
                self._port.close()
        return {"complete": 0, "failed": 1}.get(self._status, INTERRUPTED)

    async def _take_part(self) -> None:
        options = self._options
        path = log_path(self._folder, options.name)
        if not (ownership.is_vacant(path) or ownership.log_start(path)):
            raise ownership.in_the_way(path)
        if not (used := holds_results(path)):
            self._log.start(address=show_address(self._port.address))
        number, self._terms = await join(
            self._port,
            self._relay,
            self._envelope,
            name=options.name,
            wait=options.wait,
            counts=self._counts,
            quiet=options.launched,
        )
        self._resuming = used and self._terms.again
        self._make_way(path, used)
        if self._terms.pcap:
            from common.log.capture import Capture

            own = SocketId(receiver_ip(self._terms.index), self._port.address[1])
            self._capture = Capture(self._folder, options.name, own)
        self._lockstep = self._terms.clock == "lockstep"
        self._connection = Connection(
            self._port,
            self._relay,
            self._envelope,
            number,
            name=options.name,
            counts=self._counts,
            capture=self._capture,
            now=self._now,
            handle=self._handle,
        )
        self._session = self._connection.session
        self._session.send_reliably(encode(messages.Hello()))
        freeze_collector()
        self._chores = Chores(self._terms.index, monotonic_ns())
        self._timer.no_later_than(self._chores.due)
        listening = self._port.listen(self._connection.take, self._flush)
        await first_of(listening, self._timer.run(), self._run_jobs(), self._finished.wait())

    def _make_way(self, log: Path, used: bool) -> None:
        capture = log.with_suffix(".pcap")
        stale_capture = self._terms.pcap and os.path.lexists(capture)
        if stale_capture and not ownership.is_capture(capture):
            raise ownership.in_the_way(capture)
        if self._resuming:
            close_torn_line(log)
        elif (used or stale_capture) and not self._options.force:
            raise InputError(f"{log if used else capture} is from an earlier run; choose another --out, or add --force")
        elif used or stale_capture:
            for path in ownership.written_beside(log) + ([log] if used else []):
                path.unlink(missing_ok=True)
        if used:
            self._log.start(address=show_address(self._port.address))

    def _handle(self, message: Message, stamp: int) -> None:
        core, clock = self._core, self._clock
        if self._status:
            return
        if type(message) in _FOR_THE_CORE:
            if core and self._lockstep:
                core.receive(message, stamp, stamp)
                self._answer(core)
            elif core and clock:
                if self._ends and (stamp >= core.timer or type(message) is messages.Stop):
                    # What a program sent while this host was away comes before anything that may end its flow.
                    self._ends.read_until(clock.host_time(stamp))
                core.receive(message, stamp, max(stamp, clock.now()))
            else:
                self._before_start.append(partial(self._handle, message, stamp))
        elif isinstance(message, messages.Setup):
            self._set_up(message, stamp)
        elif isinstance(message, messages.Pong):
            self._offset.sample(message.sent, message.relay_clock, monotonic_ns())
            if clock:
                clock.epoch = self._epoch - self._offset.value
            elif len(self._offset) < _FIRST_SAMPLES:
                self._ping()
        elif isinstance(message, messages.Start):
            self._epoch = message.epoch
            self._start()
        elif isinstance(message, messages.End):
            self._end(message.status, stamp)

    def _start(self) -> None:
        """One that rejoins is told time 0 at once, and must still learn the relay's clock before it judges a frame."""
        if self._ready and self._epoch:
            self._clock = WallClock(self._epoch - self._offset.value, self._terms.dilation)
            self._started.set()
            early, self._before_start = self._before_start, []
            for handle in early:
                handle()

    def _set_up(self, setup: messages.Setup, stamp: int) -> None:
        self._core = Receiver(setup, stamp, self._log.events, self._terms.save)
        self._core.judge.overrun = lambda: self._port.drops >= max(1, self._counts["lost"])
        ends = self._ends = LiveEnds(setup, self._options.name, self._counts)
        self._port.one_at_a_time = not ends.inlets
        save_in = self._folder if self._terms.save else None
        self._sinks = Sinks(setup, self._options.name, save_in, self._resuming, ends.outlets)
        if self._lockstep:
            self._answer(self._core)
        else:
            self._ping()
            self._jobs.put_nowait(self._get_ready(self._core, ends))

    async def _get_ready(self, core: Receiver, ends: LiveEnds) -> None:
        """Open the live ports and learn the relay's clock, and only then send the first report."""
        first_report = core.outbox.pop(0)
        for flow_id, address in (await ends.open()).items():
            self._session.send_reliably(encode(messages.Listening(flow_id, address)))
        while len(self._offset) < _FIRST_SAMPLES:
            await asyncio.sleep(0.002)
        self._session.send_reliably(first_report.body, first_report.stamp)
        self._ready = True
        self._start()
        self._flush()
        await self._started.wait()  # the relay may say "ready" before its Start is here
        if self._terms.pcap and self._clock:
            ends.capture(log_path(self._folder, self._options.name), self._clock.at)
        await ends.listen(self._inject, self._flush)

    async def _run_jobs(self) -> None:
        while True:
            await (await self._jobs.get())

    def _inject(self, flow_id: int, payload: bytes, arrived: int, client: int) -> None:
        if self._core and self._clock and not self._status:
            self._core.inject(flow_id, payload, self._clock.at(arrived), client)

    def _answer(self, core: Receiver) -> None:
        for message in core.outbox:
            self._session.send_reliably(message.body, message.stamp)
        core.outbox.clear()
        self._session.send_reliably(encode(messages.Answer(core.timer)), core.now)

    def _end(self, status: str, stamp: int) -> None:
        self._status = status
        self._write()  # what is ready goes out before the log's last line
        self._log.events.append(events.LogEnd(stamp, status))
        self._write()
        self._counts["overrun"] += self._port.drops
        if self._ends:
            self._ends.close()
        bye = messages.Bye(dict(+self._counts), self._offset.value, self._offset.uncertainty, kernel.buffer_limit())
        self._session.send_reliably(encode(bye), stamp)

    def _flush(self) -> None:
        session, core = self._session, self._core
        if core and self._sinks and (core.output.ready or core.output.unordered):
            self._sinks.drain(core.output, self._log_forward)
        if core and self._clock and not self._status:
            if core.outbox:
                for message in core.outbox:
                    (session.send_reliably if message.reliable else session.send)(message.body, message.stamp)
                core.outbox.clear()
            due = min(core.timer, core.output.due) if self._sinks and self._sinks.outlets else core.timer
            if due < self._armed:
                self._armed = due
                self._timer.no_later_than(self._clock.host_time(due))
        if session.owes_ack or session.outgoing:
            self._connection.flush()
            if not session.settled:
                self._chores.hurry(monotonic_ns())
                self._timer.no_later_than(self._chores.due)
        if self._status and session.settled:
            self._finished.set()

    def _log_forward(self, packet: str) -> None:
        self._log.events.append(events.Forward(max(self._now(0), self._core.now if self._core else 0), packet))

    def _now(self, virtual: int) -> int:
        return self._clock.now() if self._clock else max(virtual, self._core.now if self._core else 0)

    def _on_timer(self) -> None:
        if self._core and self._clock and self._ends and not self._status:
            self._ends.read_until(self._clock.host_time(self._core.timer))
            # Only as far as the timer: frames from before now may be waiting in the socket.
            if self._core.timer <= (now := self._clock.now()):
                self._core.advance(self._core.timer)
            if self._core.output.due <= now:
                self._core.output.release_overdue(now)
        self._armed = NEVER
        self._flush()
        if self._chores.due <= monotonic_ns():
            self._do_chores()
        self._timer.no_later_than(self._chores.due)

    def _do_chores(self) -> None:
        chores, now = self._chores, monotonic_ns()
        self._connection.silent += chores.pause
        if self._status and self._connection.silent > _LINGER:
            self._finished.set()
        elif self._connection.silent > RELAY_SILENCE:
            problem = f"the relay has been silent for {RELAY_SILENCE // SECOND} s"
            raise RsncError(f"{self._options.name}: {problem}; the log ends here")
        self._session.retry(now)
        new_to_the_clock = len(self._offset) < _FIRST_SAMPLES
        if chores.is_new_period(now) or new_to_the_clock:
            self._write()
            self._ping(logged=True)
        chores.rest(now)
        if new_to_the_clock or not self._session.settled:
            chores.hurry(now)
        self._flush()

    def _ping(self, logged: bool = False) -> None:
        judge = self._core.judge if self._core else None
        floors = (
            [messages.Logged(flow_id, seqs.floor) for flow_id, seqs in judge.ended.items()] if judge and logged else []
        )
        hits, misses = (judge.hits, judge.misses) if judge else (0, 0)
        self._session.send(encode(messages.Ping(monotonic_ns(), hits, misses, floors)))

    def _write(self) -> None:
        if self._sinks and self._core:
            self._sinks.drain(self._core.output, self._log_forward)
        for sink in (self._log, self._sinks, self._capture, self._ends):
            if sink:
                sink.flush()
