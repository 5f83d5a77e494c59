"""Chooses among a new packet, an XOR, a combination and silence: for the fewest misses, then the least airtime.

It measures the traffic and the links as it goes (`adapting/traffic.py`), and every few frames forecasts whether
combinations or XORs would miss less (`regime.py`). Then `windows.py` or `xors.py` picks the frame and its rate. A batch
is the paper's own problem, so RSNC plays it, and once a loss has been seen XORs use what time that leaves.
"""

from common.times import NEVER
from relay.schedulers.adapting.regime import Regime
from relay.schedulers.adapting.traffic import Stream, Traffic
from relay.schedulers.adapting.windows import Windows
from relay.schedulers.adapting.xors import Xors
from relay.schedulers.interface.records import PacketInfo
from relay.schedulers.interface.view import Decision, View, Wait
from relay.schedulers.linear.streams import first_sending
from relay.schedulers.rsnc import Rsnc

_FRAMES_A_FORECAST = 8
_LEAST_STORE = 8  # packets, for a receiver to be able to use combinations
_LONGEST_WAIT = 0.65  # the share of its life for which a new packet yields to pressing repairs
_NEW_CHOICES = 2  # of each stream's new packets, how many an XOR is chosen among


class Adaptive:
    call_when_unconfirmed = True

    def __init__(self) -> None:
        self._traffic, self._windows, self._xors = Traffic(), Windows(), Xors()
        self._combining = self._has_flows = False
        self._regime = Regime()
        self._forecast_at = 0
        self._slot = 1.0

    def choose(self, view: View) -> Decision | Wait | None:
        traffic = self._traffic
        new = traffic.observe(view)
        if traffic.unmeasured or view.now_ns >= self._forecast_at:
            self._forecast(view, new)
        look_again = NEVER
        decision: Decision | None = None
        if self._combining:
            decision, look_again = self._by_windows(view, new), self._windows.look_again
        elif not self._has_flows and view.requests:
            decision = Rsnc().choose(view)
        elif self._has_flows or self._has_seen_loss():
            decision, look_again = self._by_xors(view, new), self._xors.look_again
        if decision:
            self._record(view, decision)
            return decision
        traffic.free_at, traffic.silent = view.now_ns, True
        return Wait(max(look_again, view.now_ns + round(self._slot))) if look_again < NEVER else None

    def _has_seen_loss(self) -> bool:
        """With jitter, a frame that was overtaken may pass for lost."""
        return any(one.link.loss and not one.link.jitter_ns for one in self._traffic.listeners.values())

    def _forecast(self, view: View, new: dict[Stream, list[PacketInfo]]) -> None:
        traffic = self._traffic
        traffic.measure(view, new)
        streams = traffic.active
        self._has_flows |= any(stream.flow for stream in streams)
        self._regime.update(traffic)
        possible = self._has_flows and view.store >= _LEAST_STORE and all(stream.flow for stream in streams)
        combining = possible and self._regime.combining
        if combining != self._combining:
            self._combining, self._windows, self._xors.chances = combining, Windows(), None
        self._xors.demand = self._regime.demand
        self._slot = min((stream.slot for stream in streams), default=1)
        self._forecast_at = view.now_ns + round(_FRAMES_A_FORECAST * self._slot)

    def _by_windows(self, view: View, new: dict[Stream, list[PacketInfo]]) -> Decision | None:
        source = first_sending(view) if view.requests else None
        if source and view.now_ns - source.arrived_ns > _LONGEST_WAIT * (source.due_ns - source.arrived_ns):
            return source.decision
        queued, pressing = sum(map(len, new.values())), bool(source or view.next_turn_ns)
        return self._windows.best(view, self._traffic.active, queued, pressing) or (source.decision if source else None)

    def _by_xors(self, view: View, new: dict[Stream, list[PacketInfo]]) -> Decision | None:
        traffic = self._traffic
        if traffic.silent:
            self._xors.idled((view.now_ns - traffic.free_at) / self._slot)
        choices = [packet for packets in new.values() for packet in packets[:_NEW_CHOICES]]
        return self._xors.best(view, list(traffic.listeners.values()), choices)

    def _record(self, view: View, decision: Decision) -> None:
        frame, new, hearing = self._traffic.record(view, decision)
        if not self._combining:
            self._xors.sent(frame, hearing)
            return
        stream = self._traffic.stream(view, view.packet(frame.packets[0]))
        if new or frame.combination:
            self._windows.sent(stream, new[0] if new else None, hearing)
        else:  # for a link that could not hear it or pay for it before
            self._windows.forget(stream)
