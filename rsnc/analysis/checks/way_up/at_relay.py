"""The requests whose packets are for the relay itself, and which end in its own log."""

from common.log import events
from common.names import RELAY
from common.scenario.resolved import ResolvedScenario
from common.scenario.spec import FlowSpec
from common.scenario.units import show_time
from rsnc.analysis.checks.medium import MediumCheck
from rsnc.analysis.checks.reasons import wrong_reason
from rsnc.analysis.records import Conditions, HandOver, PacketRecord, Violation


class AtRelayCheck:
    def __init__(self, scenario: ResolvedScenario, medium: MediumCheck, conditions: Conditions) -> None:
        self.to_forward: dict[str, tuple[PacketRecord, int]] = {}  # with when each was a hit
        self._scenario = scenario
        # Of the open requests: when the latest attempt started, or ended if it was overheard.
        self._last_tried: dict[str, int] = {}
        self._medium = medium
        self._realtime = conditions.realtime
        self._forwards = {flow.name for flow in scenario.flows if RELAY in flow.programs_at}

    def turn(self, packet: PacketRecord, event: events.UplinkTx) -> None:
        if packet.open_at_relay and not event.aborted:
            self._last_tried[packet.event.packet] = event.t_ns + (event.airtime_ns if event.overheard_by else 0)

    def close(self, packet: PacketRecord, event: events.Hit | events.Miss) -> None:
        if not packet.open_at_relay:
            raise Violation(f"the relay has no open request for {event.packet}: it ended before, or never was")
        packet.open_at_relay = False
        packet.busy_until = max(packet.busy_until, event.t_ns)

    def hit(self, packet: PacketRecord, event: events.Hit) -> None:
        self._last_tried.pop(event.packet, None)
        self._check_arrival(packet, event, event.model_ns)
        if event.sha256 != packet.event.sha256:
            raise Violation(f"the hash of {event.packet} is not the source's")
        if event.t_ns > packet.expires:
            raise Violation(f"{event.packet} came after its deadline of {show_time(packet.expires)}")
        if packet.event.flow in self._forwards:
            self.to_forward[event.packet] = packet, event.t_ns

    def _check_arrival(self, packet: PacketRecord, event: events.Hit | events.Miss, model: int) -> None:
        if event.deadline_ns != packet.expires:
            raise Violation(f"the deadline of {event.packet} is {packet.expires} ns, not {event.deadline_ns} ns")
        if event.frame or event.via is not None:
            raise Violation("no frame brings a packet to the relay")
        if packet.usable is None or not packet.usable <= model <= min(packet.usable_by, packet.expires):
            raise Violation(f"{event.packet} did not come up to the relay at {model} ns")
        if event.t_ns < model or (event.t_ns > model and not self._realtime):
            raise Violation(f"{event.packet} is logged at a time at which it did not come up")

    def miss(self, packet: PacketRecord, event: events.Miss, flow_packets: int) -> None:
        """The run has had `flow_packets` so far."""
        packet.missed_at_relay = True
        tried = self._last_tried.pop(event.packet, None)
        if event.model_ns is not None:
            self._check_arrival(packet, event, event.model_ns)
            reasons = {"host"} if event.t_ns > packet.expires else set()
        elif (event.deadline_ns, event.frame, event.via) != (packet.expires, None, None):
            raise Violation(f"the deadline of {event.packet} is {packet.expires} ns, and no frame brings it")
        elif packet.usable is None and packet.attempts > self._flow_spec(packet).retries and event.t_ns >= (tried or 0):
            reasons = {"uplink"} if event.t_ns == tried else set()  # a sender learns of a loss at once
        else:
            reasons = self._reasons(packet, event.t_ns, flow_packets)
        if event.reason not in reasons:
            raise wrong_reason(event, reasons)

    def _flow_spec(self, packet: PacketRecord) -> FlowSpec:
        return self._scenario.flow_named[packet.event.flow or ""].spec

    def _reasons(self, packet: PacketRecord, now: int, flow_packets: int) -> set[str]:
        link = self._medium.link(packet.event.sender)
        due = max(packet.expires, packet.event.t_ns)
        if now > due or (packet.usable is not None and (now < due or packet.usable_by <= packet.expires)):
            return set()
        reasons = set()
        if now == packet.event.t_ns and flow_packets > self._scenario.spec.queue and not packet.attempts:
            reasons.add("overflow")
        rate = link.up.resolved.rate_at(now).rate
        soonest = now + link.up.delay(now) + (self._medium.airtime(packet.event.size, rate, 1) if rate else 0)
        # A sender skips a packet only when the medium is free for it.
        skipped = now >= self._medium.free and soonest + self._flow_spec(packet).hold > packet.expires - packet.margin
        if now == due or not link.present or skipped:
            reasons.add("uplink")
        if reasons and self._realtime:  # a slow host may be the cause of either
            reasons.add("host")
        return reasons

    def forward(self, event: events.Forward) -> HandOver:
        packet, hit_at = self.to_forward.pop(event.packet, (None, 0))
        if packet is None or event.t_ns < hit_at:
            raise Violation(f"the relay had no hit of {event.packet} waiting to go to a program")
        return HandOver(packet, RELAY, event.t_ns)
