"""COPE's gains on its three topologies: `cope` against `unicast`, in the steady state.

Katti and others assume that every frame of the relay has a packet of each flow, that each node gets the same share of
the medium, and that coding costs nothing. Their gains are therefore bounds. A run's throughput is

    data frames a second × the relay's share of those × packets delivered for each frame of the relay,

and `_factors` splits each of the three by cause, from counts in the logs. They multiply out to the measured gain.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from statistics import fmean, stdev
from typing import NamedTuple

from common.log.events import Collision, GiveUp, Hit, NewPacket, Tx, UplinkTx
from common.names import RELAY
from common.radio import phy
from common.times import SECOND
from rsnc.validation.checks import SIGMAS, Check, Comparison, Trial, between
from rsnc.validation.playing import AuditedRun, bundled_scenario

SECONDS = 20  # that are counted
WARM_UP = 4  # seconds, in which the queues fill
_SLICES = 10  # of the counted time, for a standard error


class Topology(NamedTuple):
    name: str
    flows: int
    least_coding_gain: float
    least_mac_gain: float

    @property
    def coding_gain(self) -> float:
        """As published: 1.33 for two flows, and 1.6 for four."""
        return 2 * self.flows / (self.flows + 1)

    @property
    def mac_gain(self) -> float:
        """As published: 2 and 4."""
        return self.flows


# docs/validation.md gives the reason for each floor.
TOPOLOGIES = (Topology("alice-and-bob", 2, 7 / 6, 1.5), Topology("x", 2, 7 / 6, 4 / 3), Topology("cross", 4, 4 / 3, 2))

# Where the time goes, beyond a plain data frame's own.
_COSTS = ("the XOR's longer header", "reports that ride on packets", "reports that contend alone", "collisions")
_HEADERS, _RIDING, _ALONE, _COLLISIONS = _COSTS
_PLAIN, _GAPS = "plain frames", "ACKs, gaps and backoff"


@dataclass
class SteadyState:
    """Counts of the transmissions that got through."""

    uplinks: int = 0
    unopposed: int = 0  # uplinks while the relay had nothing to send
    frames: int = 0  # the relay's
    flows_waiting: int = 0  # that had a packet at the relay, summed over its frames
    carried: int = 0  # packets in its frames
    repeated: int = 0  # of those, the ones that had been delivered before
    delivered: list[int] = field(default_factory=lambda: [0] * _SLICES)
    time: Counter[str] = field(default_factory=Counter)

    @property
    def data_frames(self) -> int:
        return self.uplinks + self.frames

    @property
    def throughput(self) -> float:
        return sum(self.delivered) / self.time.total()

    @property
    def transmissions_a_packet(self) -> float:
        """Its own uplink, and its share of the relay's frames."""
        return 1 + self.frames / sum(self.delivered)

    @property
    def relative_error(self) -> float:
        return stdev(self.delivered) / fmean(self.delivered) / math.sqrt(_SLICES)


def _turns(run: AuditedRun) -> Iterator[tuple[Tx | UplinkTx | Collision, int]]:
    """Each thing that began on the medium, and how many flows had a packet at the relay.

    For a frame of the relay's, that is as it was made: a retry cannot take in what has come since.
    """
    flow_of = {line.packet: line.flow for line in run.events(NewPacket)}
    unsent: set[str] = set()
    in_hand = 0
    for line in run.logs[RELAY]:
        if type(line) is GiveUp:
            unsent.discard(line.packet)
        elif type(line) is Tx:
            if line.attempt == 1:
                in_hand = len({flow_of[packet] for packet in (*unsent, *line.packets)})
                unsent.difference_update(line.packets)
            if not line.collided:
                yield line, in_hand
                in_hand = 0
        elif type(line) is Collision or (type(line) is UplinkTx and not line.collided):
            yield line, in_hand or len({flow_of[packet] for packet in unsent})
            if type(line) is UplinkTx and line.packet and not line.lost:
                unsent.add(line.packet)


def _steady_state(name: str, scheduler: str, start: int, end: int, seed: int) -> SteadyState:
    """The flows stop at `end`, so the queues' draining is left out as well."""
    scenario = bundled_scenario(name, scheduler=scheduler, seed=seed, duration=end)
    run, state = AuditedRun(scenario), SteadyState()
    hits = [hit for node in scenario.links for hit in run.events(Hit, node)]
    hits_of, hit_by = Counter(hit.frame for hit in hits), {hit.packet: hit.frame for hit in hits}
    for (line, waiting), (following, _) in pairwise(_turns(run)):
        if not start <= line.t_ns < end:
            continue
        span = following.t_ns - line.t_ns
        if isinstance(line, Collision) or (isinstance(line, UplinkTx) and not line.packet):
            state.time[_COLLISIONS if isinstance(line, Collision) else _ALONE] += span
            continue
        plain = phy.ofdm_airtime(scenario.spec.packet_size, line.rate_bps)
        extra = _HEADERS if isinstance(line, Tx) else _RIDING
        state.time.update({_PLAIN: plain, extra: line.airtime_ns - plain, _GAPS: span - line.airtime_ns})
        if isinstance(line, Tx):
            state.frames += 1
            state.flows_waiting += waiting
            state.carried += len(line.packets)
            state.repeated += sum(hit_by.get(packet, line.frame) < line.frame for packet in line.packets)
            state.delivered[(line.t_ns - start) * _SLICES // (end - start)] += hits_of[line.frame]
        else:
            state.uplinks += 1
            state.unopposed += not waiting
    return state


def _factors(flows: int, coded: SteadyState, plain: SteadyState) -> dict[str, float]:
    fair, contested, needed = 1 / (flows + 1), coded.data_frames - coded.unopposed, coded.carried - coded.repeated
    factors = {
        "a flow had no packet at the relay": coded.flows_waiting / coded.frames / flows,
        "a packet was not known to be overheard": coded.carried / coded.flows_waiting,
        "needless repairs": needed / coded.carried,
        "packets that were not decoded in time": sum(coded.delivered) / needed,
        "the relay had nothing to send": contested / coded.data_frames,
        "the relay's luck in backoff, under cope": coded.frames / contested / fair,
        "the same under unicast, inverted": fair * plain.data_frames / sum(plain.delivered),
    }
    # A data frame's time, as each cost in turn goes from unicast's to cope's.
    time = plain.time.total() / plain.data_frames
    for cost in (*_COSTS, _GAPS):
        before, time = time, time + coded.time[cost] / coded.data_frames - plain.time[cost] / plain.data_frames
        factors[cost] = before / time
    return factors


def _compare(topology: Topology, coded: SteadyState, plain: SteadyState) -> list[Comparison]:
    saving = plain.transmissions_a_packet / coded.transmissions_a_packet
    most = topology.mac_gain * (1 + SIGMAS * math.hypot(coded.relative_error, plain.relative_error))
    gain = between(
        "coding+MAC gain", topology.mac_gain, coded.throughput / plain.throughput, topology.least_mac_gain, most, 2
    )
    return [
        between("coding gain", topology.coding_gain, saving, topology.least_coding_gain, topology.coding_gain, 2),
        replace(gain, factors=_factors(topology.flows, coded, plain)),
    ]


def checks(seed: int) -> list[Check]:
    span = WARM_UP * SECOND, (WARM_UP + SECONDS) * SECOND
    return [
        Check(
            f"the gains on {topology.name}",
            "Katti and others",
            [Trial(_steady_state, (topology.name, scheduler, *span, seed)) for scheduler in ("cope", "unicast")],
            partial(_compare, topology),
        )
        for topology in TOPOLOGIES
    ]
