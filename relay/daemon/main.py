"""The relay's process: it gathers the receivers, drives the core on one of two clocks, and shuts them down.

Time 0 begins when every receiver's first report is in. Under `realtime` the `Pacer` then plays the core against the
wall clock. Under `lockstep` the clock moves to the next instant only when every receiver has answered, and a receiver's
timer goes before the relay's events of the same instant, as in `sim`. However the run ends, the logs are written and
every receiver that is left is told.
"""

import asyncio
import os
import signal
import threading
from collections.abc import Callable
from pathlib import Path
from time import monotonic_ns, perf_counter_ns

import msgspec

from common.errors import INTERRUPTED, RsncError
from common.files import write_atomically
from common.log import events
from common.log.host import HOST_FILE, ClockOffset, Host
from common.log.writer import EventLog, log_path
from common.names import RELAY
from common.net import kernel, udp
from common.net.address import show_address
from common.net.clock import WallClock, first_of, freeze_collector
from common.net.keeper import keeper_address
from common.net.loops import host_of
from common.net.options import PROGRAMS_ENDED, NodeStatus, RelayOptions, Status
from common.protocol import messages
from common.protocol.messages import encode
from common.scenario.resolved import ResolvedScenario
from common.subnet import RELAY_IP, SocketId
from common.times import MS, NEVER, SECOND, US
from common.traffic.live.ends import LiveEnds
from common.traffic.sinks import Sinks
from relay.core import Relay
from relay.daemon.console import Console
from relay.daemon.pacer import Pacer
from relay.daemon.ports import check_ports
from relay.daemon.server import Server
from relay.daemon.sessions import SessionTable
from relay.schedulers.interface.loading import load_scheduler

_REPORT_GRACE = 250 * MS
_DRAIN, _LONGEST_DRAIN = SECOND, 10 * SECOND


class RelayDaemon:
    def __init__(
        self, scenario: ResolvedScenario, options: RelayOptions, sock: udp.Socket, watcher: Callable[[Status], None]
    ) -> None:
        self._scenario = scenario = scenario.with_own_links()
        self._options = options
        self._socket = sock
        self._watcher = watcher
        self._folder = Path(options.folder)
        self._lockstep = options.clock == "lockstep"
        self._address = show_address(sock.getsockname())
        self._log = EventLog(self._folder, RELAY)
        dilation = None if self._lockstep else options.dilation
        # Before the log's first line, by which a command finds it.
        self._console = None if self._lockstep else Console(scenario, self._folder)
        self._log.start(
            clock=options.clock, dilation=dilation, address=self._address, save=options.save, inputs=options.inputs
        )
        keeper = keeper_address(os.getpid(), self._folder)
        self._scheduler = load_scheduler(scenario)
        self._core = Relay(scenario, self._scheduler, self._log.events, perf_counter_ns, options.save, keeper)
        terms = messages.Welcome(b"", options.clock, options.dilation, False, options.save, options.pcap)
        self._sessions = SessionTable(list(scenario.links), options.key, terms)
        own = self._core.own_setup
        self._ends = LiveEnds(own, RELAY, self._sessions.counts)
        save_in = self._folder if options.save and own.wanting else None
        self._sinks = Sinks(own, RELAY, save_in, outlets=self._ends.outlets)
        self._changed = asyncio.Event()
        self._programs_ended = asyncio.Event()
        self._phase = "joining"
        self._give_up_at = NEVER
        self._began = 0

    def interrupt(self, hurry: bool = False) -> None:
        """A stream gets a moment to deliver what it has taken in. Where this is its only end, it gets its deadlines."""
        flows = self._scenario.flows
        drain = _DRAIN if flows and self._phase == "running" and not self._lockstep else 0
        if drain and self._scenario.open_ended and not hurry:
            drain = min(_LONGEST_DRAIN, _DRAIN + max(flow.spec.deadline for flow in flows))
        self._give_up_at = min(self._give_up_at, monotonic_ns() + drain)
        if self._core.started:
            self._core.stop_flows()
        self._changed.set()

    async def serve(self) -> int:
        if self._scenario.waits_for_programs:
            # Not the loop's handler: it gives way to the default as the loop closes, and a late cue would then kill us.
            soon = asyncio.get_running_loop().call_soon_threadsafe
            signal.signal(PROGRAMS_ENDED, lambda *_: soon(self._programs_ended.set))
        port = await udp.Port.open(self._socket)
        capture = None
        if self._options.pcap:
            from common.log.capture import Capture

            capture = Capture(self._folder, RELAY, SocketId(RELAY_IP, port.address[1]))
        server = self._server = Server(self._core, self._sessions, port, self._log, capture, self._lockstep)
        server.on_change, server.on_write = self._changed.set, self._write_own
        done = threading.Event()
        threading.Thread(target=server.keep_alive, args=(self._socket, self._options.key, done), daemon=True).start()
        status = "failed"
        try:
            await first_of(server.listen(), server.maintain(), self._tell_watcher(), self._run())
            status = "interrupted" if self._give_up_at < NEVER else "complete"
        finally:
            done.set()
            if self._scenario.waits_for_programs:
                signal.signal(PROGRAMS_ENDED, signal.SIG_IGN)
            if self._console:
                self._console.close()
            try:
                await first_of(server.listen(), self._tell_watcher(), self._shut_down(status, port))
            finally:
                port.close()
                self._scheduler.close()
        return INTERRUPTED if status == "interrupted" else int(bool(server.lost))

    async def _until(self, condition: Callable[[], bool]) -> bool:
        """False if the run was interrupted first."""
        while not condition():
            if self._give_up_at < NEVER:
                return False
            self._changed.clear()
            await self._changed.wait()
        return True

    async def _run(self) -> None:
        core, server = self._core, self._server
        server.listening |= await self._ends.open()
        freeze_collector()
        try:
            async with asyncio.timeout(self._options.wait):
                if not await self._until(lambda: core.ready and not server.owed):
                    return
        except TimeoutError:
            absent = ", ".join(link.name for link in core.station.links if not self._sessions.peers[link.index])
            problem = f"{absent or 'a receiver'} did not join within {self._options.wait:g} s"
            raise RsncError(f"{problem}; check each receiver's --relay and key") from None
        if self._scenario.live:  # only now is it known which nodes share a host
            hosts = {peer.name: host_of(peer.address) for peer in self._sessions.present()}
            check_ports(self._scenario, hosts=hosts, relay=self._socket.getsockname(), listening=server.listening)
        core.start()
        if self._lockstep:
            self._begin()
            await self._lockstep_clock()
            return
        # The first decision may be a long one, so it is made before the clock starts.
        while core.event_queue.timer == 0 and not core.finished:
            core.step()
        clock = server.clock = WallClock(
            monotonic_ns() + 4 * MS + len(core.station.links) * 300 * US, self._options.dilation
        )
        core.allow_for_slow_host(int(_REPORT_GRACE / clock.dilation))
        for peer in self._sessions.present():
            server.tell(peer, encode(messages.Start(clock.epoch)))
        server.flush()
        self._begin()
        if self._options.pcap:
            self._ends.capture(log_path(self._folder, RELAY), clock.at)
        pacer = Pacer(core, server, clock, self._ends.inlets, self._hand_on)
        assert self._console
        console = self._console.serve(core, clock, pacer.catch_up)
        listening = self._ends.listen(pacer.inject, pacer.catch_up)
        await first_of(listening, pacer.play(), self._run_out(), console, self._follow_programs(pacer, clock))

    async def _follow_programs(self, pacer: Pacer, clock: WallClock) -> None:
        await self._programs_ended.wait()
        now = monotonic_ns()
        self._ends.read_until(now)
        self._core.programs_ended(clock.at(now) + 1)
        pacer.catch_up()
        await asyncio.Event().wait()

    def _hand_on(self) -> None:
        self._sinks.drain(self._core.inbox.output, self._log_forward)

    def _log_forward(self, packet: str) -> None:
        assert self._server.clock
        self._log.events.append(events.Forward(self._server.clock.now(), packet))

    def _write_own(self) -> None:
        self._hand_on()
        self._sinks.flush()
        self._ends.flush()

    async def _run_out(self) -> None:
        while monotonic_ns() < self._give_up_at:
            await asyncio.sleep(0.05)

    def _begin(self) -> None:
        self._phase, self._began = "running", monotonic_ns()
        self._watcher(self._status())

    async def _lockstep_clock(self) -> None:
        core, server, event_queue = self._core, self._server, self._core.event_queue
        tick = encode(messages.Tick())
        pause_at = 0
        while not core.finished and self._give_up_at == NEVER:
            peers = self._sessions.present()
            soonest = min([peer.timer for peer in peers], default=NEVER)
            if soonest <= event_queue.timer and soonest < NEVER:
                for peer in peers:
                    if peer.timer == soonest:
                        server.tell(peer, tick, soonest, answered=True)
            else:
                core.run_instant()
            server.flush()
            if server.owed:
                await self._until(lambda: not server.owed)
            elif monotonic_ns() > pause_at:
                await asyncio.sleep(0)
                pause_at = monotonic_ns() + MS

    async def _shut_down(self, status: str, port: udp.Port) -> None:
        core, server, sessions = self._core, self._server, self._sessions
        wall = monotonic_ns() - self._began if self._began else 0
        self._phase, sessions.closed = "ending", True
        self._hand_on()
        self._ends.close()
        server.on_change = self._changed.set
        if not core.finished:
            core.finish()
        server.flush()
        for peer in sessions.present():
            server.tell(peer, encode(messages.End(status)), core.event_queue.now)
        server.flush()
        await first_of(server.maintain(), self._await_byes())
        # A receiver that died at the last moment may have left requests behind.
        core.finish()
        self._log.events.append(events.LogEnd(core.event_queue.now, status))
        server.write()
        host = Host(core.station.transmitter.deciding_ns, wall, core.channel.uplink.late_reports)
        host.scheduler_warnings = core.station.mistakes.warnings(core.event_queue.now)
        sessions.counts["replayed"] += sessions.unanswered_invitations()
        sessions.counts["overrun"] += port.drops
        limits = [kernel.buffer_limit()]
        for peer in sessions.present():
            if peer.bye:
                limits.append(peer.bye.buffer_limit)
                sessions.counts.update(peer.bye.network)
                if not self._lockstep:
                    host.offsets[peer.name] = ClockOffset(peer.bye.offset, peer.bye.uncertainty)
        host.network = dict(+sessions.counts)
        if self._scenario.live or (sessions.counts["overrun"] and not self._lockstep):
            host.buffer_limit = min(filter(None, limits), default=None)
        write_atomically(self._folder / HOST_FILE, msgspec.json.encode(host))

    async def _await_byes(self) -> None:
        while not all(peer.bye for peer in self._sessions.present()):
            self._changed.clear()
            await self._changed.wait()

    async def _tell_watcher(self) -> None:
        while True:
            self._watcher(self._status())
            await asyncio.sleep(0.25)

    def _status(self) -> Status:
        core, server = self._core, self._server
        nodes = [
            NodeStatus(link.name, bool(peer), link.rate, *((peer.hits, peer.misses) if peer else (0, 0)), drops)
            for link, peer, drops in zip(
                core.station.links, self._sessions.peers, core.channel.downlink.drops, strict=True
            )
        ]
        if core.own_setup.wanting:
            nodes.append(NodeStatus(RELAY, True, 0, core.inbox.hits, core.inbox.misses, 0))
        listening = {self._scenario.flows[flow_id - 1].name: address for flow_id, address in server.listening.items()}
        now = max(0, server.clock.now()) if server.clock else core.event_queue.now
        wrong_key = self._sessions.counts["wrong_key"]
        frames, epoch = core.station.transmitter.encoder.frames, server.clock.epoch if server.clock else 0
        status = Status(self._phase, self._address, now, frames, nodes, listening, wrong_key, epoch=epoch)
        status.warnings = core.station.mistakes.so_far
        return status
