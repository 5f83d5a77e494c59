"""The auditor's checks of the channel, worked out from the scenario and not from the relay's own code."""

from collections.abc import Sequence

from common.log import events
from common.radio import phy
from common.scenario.links import ResolvedLink
from common.scenario.resolved import ResolvedScenario
from common.scenario.units import show_rate, show_size, show_time
from common.times import SECOND
from rsnc.analysis.records import FrameRecord, Violation


class LinkCheck:
    def __init__(self, index: int, link: ResolvedLink) -> None:
        self.name = link.name
        self.bit = 1 << index
        self.present = True
        self.soonest = max(0, link.delay - link.jitter)
        self.latest = link.delay + link.jitter
        self.last_decoded: FrameRecord | None = None
        self.lossy = link.lossy
        self._link = link
        self._rate = self._rate_until = 0
        self._depth = self._tokens = link.burst * 8 * SECOND  # in bit-nanoseconds
        self._filled = 0
        self.limited = link.limited

    def rate(self, now: int) -> int:
        if now >= self._rate_until:
            self._rate, self._rate_until = self._link.rate_at(now)
        return self._rate

    def pay(self, size: int, now: int) -> None:
        limit = self._link.spec.limit
        while True:
            fill, until = (limit, now) if limit else self._link.profile.at(self._filled)
            reached = min(until, now)
            self._tokens = min(self._depth, self._tokens + fill * (reached - self._filled))
            self._filled = now if self._tokens == self._depth else reached
            if self._filled >= now:
                break
        forgiven = limit or self._link.profile.at(now).rate
        cost, held = size * 8 * SECOND, self._tokens
        self._tokens = max(0, held - cost)
        if cost > held + forgiven:
            had = show_size(held // (8 * SECOND))
            raise Violation(f"{self.name} passed its token bucket: the frame costs {show_size(size)} and it held {had}")


class MediumCheck:
    def __init__(self, scenario: ResolvedScenario) -> None:
        self.links = [LinkCheck(index, link) for index, link in enumerate(scenario.links.values())]
        self.by_name = {link.name: link for link in self.links}
        self.airtime = phy.AIRTIME[scenario.spec.phy]
        self._ofdm = scenario.spec.phy == "802.11a"
        self.free = 0

    def link(self, name: str | None) -> LinkCheck:
        if name not in self.by_name:
            raise Violation(f"the scenario has no receiver {name!r}")
        return self.by_name[name]

    def occupy(self, event: events.Tx | events.UplinkTx) -> None:
        free, self.free = self.free, event.t_ns + event.airtime_ns
        if event.t_ns < free:
            raise Violation(f"frames overlap: this one starts at {show_time(event.t_ns)}, before {show_time(free)}")
        if self._ofdm and event.rate_bps not in phy.OFDM_RATES:
            raise Violation(f"{show_rate(event.rate_bps)} is not a rate of 802.11a")

    def check_airtime(self, event: events.Tx | events.UplinkTx, sizes: Sequence[int]) -> None:
        needed = self.airtime(max(sizes), event.rate_bps, len(sizes))
        if event.airtime_ns != needed:
            raise Violation(f"the airtime is {event.airtime_ns} ns, where its length and rate give {needed} ns")

    def offer(self, frame: FrameRecord) -> None:
        """Call once the frame's drops are known."""
        now, rate, dropped = frame.event.t_ns, frame.event.rate_bps, frame.dropped
        reached = 0
        for link in self.links:
            if not link.present:
                dropped[link.name] = "node_lost"
                continue
            reason = dropped.get(link.name)
            if (rate > link.rate(now)) != (reason == "rate"):
                fault = "has a rate drop" if reason == "rate" else "has no rate drop"
                raise Violation(f"{link.name} hears {show_rate(link.rate(now))} and {fault} at {show_rate(rate)}")
            if link.limited and reason in (None, "loss") and _is_charged(frame, link):
                link.pay(frame.event.size, now)
            if reason is None:
                reached |= link.bit
            elif (reason == "loss" and not link.lossy) or (reason == "tokens" and not link.limited):
                raise Violation(f"{link.name} has a {reason} drop, which its link cannot have")
        for packet in frame.packets:
            packet.reached |= reached


def _is_charged(frame: FrameRecord, link: LinkCheck) -> bool:
    return link.name in frame.event.receivers or any(
        packet.open.get(link.name, 0) > frame.event.t_ns and not packet.reached & link.bit for packet in frame.packets
    )
