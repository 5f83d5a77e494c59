"""Chooses among a new packet, an XOR, a combination and silence: for the fewest misses, then the least airtime.

It measures the traffic and the links as it goes (`adapting/traffic.py`), and every few frames forecasts whether
combinations or XORs would miss less (`regime.py`). Then `windows.py` or `xors.py` picks the frame and its rate. A batch
is the paper's own problem, so RSNC plays it, and once a loss has been seen XORs use what time that leaves.
"""

from common.times import MS, NEVER
from relay.schedulers.adapting.partners import with_partners
from relay.schedulers.adapting.regime import Regime
from relay.schedulers.adapting.traffic import Stream, Traffic
from relay.schedulers.adapting.windows import Windows
from relay.schedulers.adapting.xors import Xors
from relay.schedulers.interface.records import PacketInfo, Request
from relay.schedulers.interface.view import Decision, View, Wait
from relay.schedulers.linear.streams import first_sending
from relay.schedulers.rsnc import Rsnc

_FRAMES_A_FORECAST = 8
_LEAST_STORE = 8  # packets, for a receiver to be able to use combinations
_FEW_OF_BATCH = 4  # packets
_LONGEST_WAIT = 0.65  # the share of its life for which a new packet yields to pressing repairs


class Adaptive:
    call_when_unconfirmed = True

    def __init__(self) -> None:
        self._traffic, self._windows, self._xors = Traffic(), Windows(), Xors()
        self._combining = False
        self._regime = Regime()
        self._forecast_at = 0
        self._slot = float(MS)

    def choose(self, view: View) -> Decision | Wait | None:
        traffic = self._traffic
        new = traffic.observe(view)
        if traffic.unmeasured or view.now_ns >= self._forecast_at:
            self._forecast(view, new)
        self._pick_way(view)
        look_again = NEVER
        decision: Decision | None = None
        if self._combining:
            decision, look_again = self._by_windows(view, new), self._windows.look_again
        elif not traffic.has_flows and view.requests:
            decision = Rsnc().choose(view)
        elif traffic.has_flows or self._has_seen_loss():
            decision, look_again = self._by_xors(view, new), self._xors.look_again
        if decision:
            self._record(view, decision)
            return decision
        traffic.stay_silent(view)
        return Wait(max(look_again, view.now_ns + round(self._slot))) if look_again < NEVER else None

    def _has_seen_loss(self) -> bool:
        """With jitter, a frame that was overtaken may pass for lost."""
        return any(one.link.loss and not one.link.jitter_ns for one in self._traffic.listeners.values())

    def _forecast(self, view: View, new: dict[Stream, list[PacketInfo]]) -> None:
        traffic = self._traffic
        traffic.measure(view, new)
        streams = traffic.active
        if streams:
            self._regime.update(traffic)
        self._xors.demand = self._regime.demand
        self._slot = min((stream.slot for stream in streams), default=self._slot)
        self._forecast_at = view.now_ns + round(_FRAMES_A_FORECAST * self._slot)

    def _pick_way(self, view: View) -> None:
        """A batch's packets have deadlines of their own, and belong in no window. A few are simply sent again."""
        combining = self._regime.combining and view.store >= _LEAST_STORE
        if combining and self._traffic.has_batch:
            combining = len({request.packet for request in _of_batch(view)}) <= _FEW_OF_BATCH
        if combining != self._combining:
            self._combining, self._windows, self._xors.chances = combining, Windows(), None

    def _by_windows(self, view: View, new: dict[Stream, list[PacketInfo]]) -> Decision | None:
        source = first_sending(view) if view.requests else None
        for request in _of_batch(view) if self._traffic.has_batch and not source else ():
            if view.tokens(request.receiver) >= request.size:
                return Decision([request.packet], request.rate_bps, "it was lost")
        if not source or view.now_ns - source.arrived_ns <= _LONGEST_WAIT * (source.due_ns - source.arrived_ns):
            queued, pressing = sum(map(len, new.values())), bool(source or view.next_turn_ns)
            if repair := self._windows.best(view, self._traffic.active, queued, pressing):
                return repair
        return with_partners(view, source, new) if source else None

    def _by_xors(self, view: View, new: dict[Stream, list[PacketInfo]]) -> Decision | None:
        traffic = self._traffic
        if traffic.silent:
            self._xors.idled((view.now_ns - traffic.free_at) / self._slot)
        return self._xors.best(view, list(traffic.listeners.values()), new)

    def _record(self, view: View, decision: Decision) -> None:
        frame, new, hearing = self._traffic.record(view, decision)
        if not self._combining:
            self._xors.sent(frame, hearing)
            return
        for packet in new or [view.packet(frame.packets[0])]:
            stream = self._traffic.stream(view, packet)
            if new or frame.combination:
                self._windows.sent(stream, packet if new else None, hearing)
            else:  # for a link that could not hear it or pay for it before
                self._windows.forget(stream)


def _of_batch(view: View) -> list[Request]:
    return [request for request in view.requests if not view.packet(request.packet).flow]
