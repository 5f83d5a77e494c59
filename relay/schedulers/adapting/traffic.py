"""The streams that the relay carries, and how much of the medium they leave for repairs.

Each decision begins with `observe`, and ends with `record` or `stay_silent`. Every few frames `measure` turns the
latest arrivals into each stream's rate and load. The time that is left over is shared among the streams for repairs,
with more for those that are heavier or lossier.
"""

from collections import deque
from math import inf, sqrt

import numpy as np

from common.times import NEVER, SECOND
from relay.schedulers.adapting.listeners import Aired, Listener
from relay.schedulers.interface.records import PacketInfo
from relay.schedulers.interface.view import Decision, View
from relay.schedulers.linear.streams import StreamKey, stream_of, surely_stored

_ARRIVALS_KEPT = 192
_SIZES_KEPT = 16
_IDLE_LIFETIMES = 4  # after which a stream is taken to have ended
_SERVED = 0.8  # the share of its receivers that an XOR serves, roughly
_OVERHEAD_FADING = 0.9  # at each measuring


class Stream:
    def __init__(self, flow: int, listeners: list[Listener]) -> None:
        self.flow = flow
        self.listeners = listeners
        self.live: dict[str, PacketInfo] = {}  # sent, and still in time for someone; oldest first
        self.arrivals: deque[int] = deque(maxlen=_ARRIVALS_KEPT)
        self.sizes: deque[int] = deque(maxlen=_SIZES_KEPT)
        self.lifetime = 0  # from a packet's arrival to its deadline, less the margin
        self.last_seq = -1
        self.last_combined = 0  # when its last combination ended
        # As last measured.
        self.size = 0  # of a repair, which is as long as its longest packet
        self.slot = 1.0  # the time that a repair takes at the slowest link's rate
        self.per_ns = 0.0  # packets
        self.unevenness = 0.0  # the variance of the gaps between packets, over their mean squared
        self.load = 0.0  # the share of the medium's time that they take
        self.repairs_per_ns = 0.0  # that there is room for
        self.stored_for = NEVER  # before receivers may evict a packet

    def arrived(self, packet: PacketInfo) -> None:
        unseen = packet.seq - self.last_seq - 1 if self.flow and self.arrivals else 0  # given up before a decision
        self.arrivals += [packet.arrived_ns] * min(_ARRIVALS_KEPT, 1 + unseen)
        self.sizes.append(packet.size)
        self.last_seq = packet.seq
        self.lifetime = max(packet.deadlines_ns.values()) - packet.margin_ns - packet.arrived_ns

    @property
    def loss(self) -> float:
        """Of its worst link."""
        return max(listener.loss for listener in self.listeners)

    def due(self, listener: Listener, packet: PacketInfo) -> int:
        """When a combination with it must be off the air."""
        due = packet.deadlines_ns[listener.name] - packet.margin_ns - listener.link.delay_ns
        return min(due, packet.arrived_ns + self.stored_for)

    def expire(self, view: View) -> None:
        live, now = self.live, view.now_ns
        while live:
            packet = next(iter(live.values()))
            if packet.name in view.sent and any(self.due(listener, packet) > now for listener in self.listeners):
                break
            del live[packet.name]

    def repairs_for(self, listener: Listener) -> float:
        """How many a nanosecond both the medium and that link's bucket leave room for."""
        paid_for = listener.link.limit_bps / (8 * SECOND * max(1, self.size)) - self.per_ns
        return max(0.0, min(self.repairs_per_ns, paid_for))


class Traffic:
    def __init__(self) -> None:
        self.listeners: dict[str, Listener] = {}
        self.streams: dict[StreamKey, Stream] = {}
        self.active: list[Stream] = []  # of flows, as last measured
        self.has_flows = self.has_batch = False
        self.unmeasured = False  # a stream has begun since then
        self.free_at = 0  # the end of the last frame, or the last time that the relay stayed silent
        self.silent = True
        self._longest_life = 0
        self._own_airtime = self._others_airtime = 0.0

    def stream(self, view: View, packet: PacketInfo) -> Stream:
        key = stream_of(packet)
        if key not in self.streams:
            for name in key[1]:
                self.listeners[name] = self.listeners.get(name) or Listener(name, view)
            self.streams[key] = Stream(packet.flow, [self.listeners[name] for name in key[1]])
        return self.streams[key]

    def observe(self, view: View) -> dict[Stream, list[PacketInfo]]:
        """Takes in what has happened since the last decision. Gives the packets that have never been sent."""
        now, sent = view.now_ns, view.sent
        new: dict[Stream, list[PacketInfo]] = {}
        for name in dict.fromkeys([request.packet for request in view.requests]):
            if name not in sent:
                packet = view.packet(name)
                stream = self.stream(view, packet)
                new.setdefault(stream, []).append(packet)
                if packet.seq > stream.last_seq:
                    stream.arrived(packet)
                    self._longest_life = max(self._longest_life, stream.lifetime)
                    self.has_flows |= bool(stream.flow)
                    self.has_batch |= not stream.flow
                    young = len(stream.arrivals) < _SIZES_KEPT or stream not in self.active
                    self.unmeasured |= young and bool(stream.flow)
        oldest = now - self._longest_life
        for listener in self.listeners.values():
            listener.update(view, now, oldest)
        for stream in self.active:
            stream.expire(view)
        if not self.silent and now > self.free_at and self._had_work(view):
            self._others_airtime += now - self.free_at  # reports took the medium first
        return new

    def _had_work(self, view: View) -> bool:
        return any(request.arrived_ns <= self.free_at for request in view.requests) or bool(view.unconfirmed)

    def measure(self, view: View, new: dict[Stream, list[PacketInfo]]) -> None:
        now, overhead = view.now_ns, 1 + self._others_airtime / (1 + self._own_airtime)
        self._own_airtime *= _OVERHEAD_FADING
        self._others_airtime *= _OVERHEAD_FADING
        self.active, self.unmeasured = [], False
        for stream in self.streams.values():
            stream.expire(view)
            if not stream.flow:
                continue
            rates = [listener.link.rate_bps for listener in stream.listeners if listener.link.rate_bps]
            sample = next(iter(new.get(stream) or stream.live.values()), None)
            if sample and rates:
                a_byte = 8 * SECOND / min(rates)
                fixed = view.airtime_ns([sample.name], min(rates)) - sample.size * a_byte
                stream.size = max(stream.sizes)
                stream.slot = max(1, fixed + stream.size * a_byte) * overhead
                # Behind a backlog, the latest arrivals are not yet in view.
                count = len(stream.arrivals)
                gaps, until = (count - 1, stream.arrivals[-1]) if stream in new and count > 1 else (count - 0.5, now)
                stream.per_ns = gaps / max(until - stream.arrivals[0], stream.slot * (3 if count == 1 else 1))
                stream.unevenness = _unevenness(stream.arrivals)
                stream.load = stream.per_ns * max(1, fixed + a_byte * sum(stream.sizes) / len(stream.sizes)) * overhead
            if sample or now - stream.arrivals[-1] < _IDLE_LIFETIMES * stream.lifetime:
                self.active.append(stream)
        needs = [stream.load * sqrt(stream.loss / (1 - stream.loss)) for stream in self.active]
        spare = max(0.0, 1 - self.load) / (sum(needs) or 1)
        stored_for = surely_stored(view) / (sum(stream.per_ns for stream in self.active) or 1 / NEVER)
        for stream, need in zip(self.active, needs, strict=True):
            stream.repairs_per_ns = spare * need / stream.slot
            stream.stored_for = round(min(NEVER, stored_for))

    @property
    def load(self) -> float:
        return sum(stream.load for stream in self.active)

    @property
    def demand(self) -> float:
        """The load with the XORs that would make up for every loss."""
        served = [_SERVED if len(stream.listeners) > 1 else 1 for stream in self.active]
        return sum(s.load * (1 + s.loss / (1 - s.loss) / share) for s, share in zip(self.active, served, strict=True))

    def stay_silent(self, view: View) -> None:
        self.free_at, self.silent = view.now_ns, True
        self._others_airtime += view.next_turn_ns

    def record(self, view: View, decision: Decision) -> tuple[Aired, list[PacketInfo], set[Listener]]:
        """Gives the frame, its new packets, and those who can hear it."""
        names, rate, combination = list(decision.packets), decision.rate_bps, decision.coefficients is not None
        airtime = view.airtime_ns(names, rate, decision.coefficients)
        self.free_at, self.silent = view.now_ns + airtime, False
        self._own_airtime += airtime
        frame, sent = Aired(self.free_at, names, combination), view.sent
        new = [view.packet(name) for name in names if name not in sent]
        hearing = {
            listener
            for listener in self.listeners.values()
            if rate <= listener.link.rate_bps and not _lacks_tokens(view, listener, names, spare=not new)
        }
        for listener in hearing:
            listener.unreported.append(frame)
        if combination:
            self.stream(view, view.packet(names[0])).last_combined = self.free_at
        for packet in new:
            self.stream(view, packet).live[packet.name] = packet
        return frame, new, hearing


def _unevenness(arrivals: deque[int]) -> float:
    gaps = np.diff(np.fromiter(arrivals, float, len(arrivals)))
    span = arrivals[-1] - arrivals[0]
    return max(0.0, float(gaps @ gaps) * len(gaps) / span**2 - 1) if span > 0 else 0.0


def _lacks_tokens(view: View, listener: Listener, packets: list[str], spare: bool) -> bool:
    if listener.link.limit_bps == inf:
        return False
    tokens = max(view.tokens(listener.name), view.tokens(listener.name, spare))
    wanted = any(view.wants(listener.name, name) for name in packets)
    return wanted and tokens < max(view.packet(name).size for name in packets)
