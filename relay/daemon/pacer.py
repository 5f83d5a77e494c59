"""Plays the relay's core against the wall clock.

Events happen at their own emulated times however late the host is, so lag does not add up. Nothing leaves the
socket until a frame's end, so each decision is worked out during its own frame's airtime.
"""

import asyncio
from collections.abc import Callable, Sequence
from time import monotonic_ns

from common.net.clock import Timer, WallClock, first_of
from common.times import MS, NEVER, US
from common.traffic.endpoint import Endpoint
from relay.core import Relay
from relay.daemon.server import Server

_SPIN = 200 * US  # a sleep overshoots, so the loop stays awake for this long before a delivery
_TURN = MS  # after which the socket gets its turn
_SHED_WHEN_BEHIND = 250 * MS
_HURRY_WHEN_BEHIND = 20 * MS


class Pacer:
    def __init__(
        self,
        core: Relay,
        server: Server,
        clock: WallClock,
        live: Sequence[Endpoint],
        hand_on: Callable[[], object] = int,
    ) -> None:
        """`hand_on` is called when the relay has hits of its own."""
        self._live = live
        self._hand_on = hand_on
        self._read_until = 0 if live else NEVER  # the host's time up to which the live ports have been read
        self._core = core
        self._server = server
        self._clock = clock
        self._timer = Timer(self.catch_up)
        self._finished = asyncio.Event()

    async def play(self) -> None:
        before, self._server.on_change = self._server.on_change, self.catch_up
        try:
            self._timer.no_later_than(0)
            await first_of(self._timer.run(), self._finished.wait())
        finally:
            self._server.on_change = before

    def inject(self, flow_id: int, payload: bytes, arrived: int, client: int = 0) -> None:
        self._core.inject(flow_id, payload, self._clock.at(arrived), client)

    def catch_up(self) -> None:
        core, clock, event_queue = self._core, self._clock, self._core.event_queue
        pause_at, output = monotonic_ns() + _TURN, core.inbox.output
        while not core.finished and (now := clock.now()) >= (timer := event_queue.timer):
            behind = (now - timer) * clock.dilation
            if behind > _TURN and clock.host_time(timer) - 1 > self._read_until:
                # What came while the host was away belongs before this event.
                self._read_until = min(source.read_waiting() for source in self._live)
                continue
            if behind > _HURRY_WHEN_BEHIND or event_queue.behind:
                # Once it sheds, it goes on until it has caught up.
                shedding = behind > (_HURRY_WHEN_BEHIND if core.station.shed_before else _SHED_WHEN_BEHIND)
                core.station.shed_before = now if shedding else 0
                event_queue.behind = now - timer if behind > _HURRY_WHEN_BEHIND else 0
            core.inbox.seen = now
            core.step()
            if core.outbox:
                self._server.flush()
            if output.ready or output.unordered:
                self._hand_on()
            if monotonic_ns() > pause_at:
                break
        if core.finished:
            self._finished.set()
        else:
            timer = event_queue.timer
            self._timer.no_later_than(clock.host_time(timer) - (_SPIN if event_queue.delivery_is_next else 0))
