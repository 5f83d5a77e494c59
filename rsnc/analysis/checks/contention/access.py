"""Interframe spaces, backoff, collisions and ACKs, from the times in the relay's log.

A **busy spell** is the transmissions that start at one instant, with the time for an ACK if there is only one. Between
two spells come DIFS and a whole number of slots. Those are counted here, and each node's backoff is held to the count.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass

from common.log import events
from common.names import RELAY
from common.radio import dcf, phy
from common.scenario.units import show_time
from common.words import agreeing
from rsnc.analysis.checks.contention.airtime import AirtimeSplit, OnAir
from rsnc.analysis.checks.medium import MediumCheck
from rsnc.analysis.records import FrameRecord, PacketRecord, Violation


@dataclass(slots=True)
class _Node:
    counted: int = 0  # the idle slots that it cannot have counted for its next transmission
    failures: int = 0  # of its last frame, if that was not acknowledged
    in_eifs: int = 0  # the slots that it must let pass after the last spell


class AccessCheck:
    def __init__(self, medium: MediumCheck) -> None:
        self.split = AirtimeSplit()
        self._medium = medium
        self._nodes: defaultdict[str, _Node] = defaultdict(_Node)
        self._spell: dict[str, OnAir] = {}
        self._report_failures: Counter[str] = Counter()
        self._start = -1
        self._counted = self._idle = 0  # slots: in all, and just before this spell
        self._waited_eifs: dict[str, int] = {}  # of the last spell's nodes
        self._collision_logged = False
        self._ack: events.Ack | None = None  # that is due

    def frame(self, event: events.Tx) -> None:
        self._transmit(RELAY, event, awaits_ack=event.addressee is not None, may_stall=False)
        self.split.transmission(event, event.airtime_ns, awaits_ack=event.addressee is not None)

    def offered(self, frame: FrameRecord) -> None:
        """Call once its drops are known."""
        tx = frame.event
        if tx is self._spell.get(RELAY) and tx.addressee and frame.reached & self._medium.link(tx.addressee).bit:
            self._expect_ack(RELAY, tx, tx.addressee)

    def turn(self, event: events.UplinkTx, packet: PacketRecord | None) -> None:
        link = self._medium.link(event.receiver)
        failures = self._report_failures[link.name]
        self._transmit(link.name, event, awaits_ack=True, may_stall=not link.up.resolved.steady)
        alone = phy.ofdm_airtime(packet.event.size, event.rate_bps) if packet else 0
        self.split.transmission(event, alone, awaits_ack=True)
        if event.aborted or (event.collided and not event.lost):
            raise Violation("under dcf nothing is aborted, and all that collides is lost")
        if event.packet is None:
            self._report_failures[link.name] = event.attempt if event.lost and event.attempt <= dcf.RETRIES else 0
            if event.attempt not in (1, failures + 1):
                raise Violation(f"this cannot be attempt {event.attempt} at a report")
        if not event.lost:
            self._expect_ack(link.name, event, link.name)

    def _transmit(self, name: str, event: OnAir, *, awaits_ack: bool, may_stall: bool) -> None:
        medium, end = self._medium, event.t_ns + event.airtime_ns
        if event.rate_bps not in dcf.ACK_RATE:
            raise Violation(f"{event.rate_bps} bit/s is not a rate of 802.11a")
        if event.t_ns != self._start:
            self._open_spell(event.t_ns)
        elif name in self._spell or not (event.collided and all(other.collided for other in self._spell.values())):
            raise Violation("it starts in the same slot as another, and they are not logged as colliding")
        self._spell[name] = event
        reserved = dcf.SIFS + dcf.ACK_AIRTIME[event.rate_bps] if awaits_ack and not event.collided else 0
        medium.free = max(medium.free, end + reserved)
        node = self._nodes[name]
        self._check_backoff(name, node, event, may_stall)
        node.counted, node.failures = self._counted, event.attempt if awaits_ack else 0
        node.in_eifs = dcf.EIFS_SLOTS if event.collided and awaits_ack else 0

    def _open_spell(self, now: int) -> None:
        free = self._medium.free
        try:
            self.close_spell()
        finally:
            self._idle, rest = divmod(now - free - dcf.DIFS, dcf.SLOT)
            self._counted += self._idle
            self._waited_eifs = {name: slots for name in self._spell if (slots := self._nodes[name].in_eifs)}
            for name, slots in self._waited_eifs.items():
                self._nodes[name].counted += min(slots, self._idle)
            self._spell, self._start, self._collision_logged, self._ack = {}, now, False, None
            self.split.gap(now - free)
        if self._idle < 0 or rest:
            raise Violation(f"it starts {show_time(now - free)} after the medium came free: not DIFS and whole slots")

    def close_spell(self) -> None:
        if self._ack:
            raise Violation(f"the ACK that {self._ack.sender} owed at {self._ack.t_ns} ns never came")
        if not self._collision_logged and any(event.collided for event in self._spell.values()):
            raise Violation(f"what was sent at {self._start} ns is logged as colliding, and there is no collision")

    def _check_backoff(self, name: str, node: _Node, event: OnAir, may_stall: bool) -> None:
        just_now, in_all = self._idle - self._waited_eifs.get(name, 0), self._counted - node.counted
        if just_now < 0:
            raise Violation(f"{name} did not wait EIFS after its collision")
        if event.backoff is None:
            if not just_now or (event.attempt > 1 and not may_stall):
                raise Violation(f"{name} cannot have done without a backoff")
        elif not 0 <= event.backoff <= dcf.window(node.failures):
            raise Violation(f"{name}'s backoff of {event.backoff} is outside its window of {dcf.window(node.failures)}")
        elif not (in_all if event.attempt > 1 and not may_stall else just_now) <= event.backoff <= in_all:
            slots = agreeing(in_all, "slot was", "slots were")
            raise Violation(f"{name} has a backoff of {event.backoff}, and {slots} idle since it last sent")

    def _expect_ack(self, name: str, event: OnAir, link: str) -> None:
        self._nodes[name].failures = 0
        start, rate = event.t_ns + event.airtime_ns + dcf.SIFS, event.rate_bps
        sender, frame = (link, event.frame) if type(event) is events.Tx else (RELAY, None)
        self._ack = events.Ack(start, sender, link, dcf.ACK_RATE[rate], dcf.ACK_AIRTIME[rate], frame)

    def ack(self, event: events.Ack) -> None:
        due, self._ack = self._ack, None
        self.split.ack(event)
        if event != due:
            raise Violation("no transmission that has just got through calls for this ACK")

    def collision(self, event: events.Collision) -> None:
        again, self._collision_logged = self._collision_logged, True
        longest = max((sent.airtime_ns for sent in self._spell.values()), default=0)
        self.split.collision(event)
        if again or len(self._spell) < 2 or event != events.Collision(self._start, list(self._spell), longest):
            raise Violation("these are not the nodes that have just started together, with their longest airtime")
