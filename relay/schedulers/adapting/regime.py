"""Whether combinations or XORs should miss less, by a rough forecast of each from the load, the losses and the delays.

Combinations make up for every loss while a receiver keeps up, and for almost none once it falls behind. XORs never do
as well, as each serves only some of the receivers, but whatever one delivers is delivered at once.
"""

from math import erfc, exp, sqrt

from relay.schedulers.adapting.listeners import Listener
from relay.schedulers.adapting.traffic import Stream, Traffic

_SLIDING = 1.2  # by how much a sliding window's margin is safer than that of a block as long
# The share of its receivers that an XOR serves: when it is sent blind, and when many losses are known to choose from.
_SERVED_BLIND, _SERVED_KNOWN = 0.42, 0.9
_SHORT_WINDOW = 0.88
_NEGLIGIBLE = 5e-4  # a miss ratio, within which combinations win by their lower airtime
_HYSTERESIS = 0.1  # a change wastes the equations that receivers have gathered
_MEMORY = 32  # forecasts


class Regime:
    def __init__(self) -> None:
        self.combining = False
        # Moving averages, which at first follow closely.
        self.demand = self._load = self._by_windows = self._by_xors = 0.0
        self._forecasts = 0

    def update(self, traffic: Traffic) -> None:
        by_windows = by_xors = requests = 0.0
        alone = len(traffic.active) == 1
        for stream in traffic.active:
            for listener, loss in zip(stream.listeners, _pooled(stream.listeners), strict=True):
                if listener.link.rate_bps and stream.per_ns and (missed := _forecast(stream, listener, loss, alone)):
                    by_windows += stream.per_ns * missed[0]
                    by_xors += stream.per_ns * missed[1]
                    requests += stream.per_ns
        gain = 1 / min(1 + self._forecasts / 8, _MEMORY)
        self._forecasts += 1
        self.demand += gain * (min(2, traffic.demand) - self.demand)
        self._load += gain * (min(2, traffic.load) - self._load)
        self._by_windows += gain * (by_windows / (requests or 1) - self._by_windows)
        self._by_xors += gain * (by_xors / (requests or 1) - self._by_xors)
        allowed = self._by_xors * (1 + _HYSTERESIS if self.combining else 1 - _HYSTERESIS) + _NEGLIGIBLE
        self.combining = self._load < 1 and self._by_windows <= allowed


def _pooled(listeners: list[Listener]) -> list[float]:
    """Their losses, drawn together by as much as chance explains their spread, which would pass for links that lag."""
    count = len(listeners)
    mean = sum(one.loss for one in listeners) / count
    spread = sum((one.loss - mean) ** 2 for one in listeners) / max(1, count - 1)
    noise = mean * (1 - mean) * sum(one.link.burstiness / (1 + one.link.frames) for one in listeners) / count
    kept = sqrt(max(0, 1 - noise / spread)) if spread else 0
    return [mean + kept * (one.loss - mean) for one in listeners]


def _forecast(stream: Stream, listener: Listener, loss: float, alone: bool) -> tuple[float, float] | None:
    """The miss ratio by combinations and by XORs, or None if no packet can be in time."""
    link = listener.link
    life = stream.lifetime - link.delay_ns - stream.slot
    if life < 0:
        return None
    spare = stream.repairs_for(listener) / stream.per_ns  # repairs for each packet
    span = min(life, stream.stored_for)
    packets = max(1, span * stream.per_ns)
    repairs = min(spare * packets, span / stream.slot)
    margin = repairs * (1 - loss) - (packets - 1) * loss - 0.5
    deviation = sqrt(link.burstiness * max(1, packets - 1 + repairs) * loss * (1 - loss))
    by_windows = loss * erfc(_SLIDING * margin / deviation / sqrt(2)) / 2

    known = max(0, life - link.round_trip_ns) * stream.per_ns * loss
    served = _SERVED_KNOWN - (_SERVED_KNOWN - _SERVED_BLIND) * exp(-known / 2)
    supply = spare * (1 - loss) * served / loss  # repairs that arrive, for each loss
    for_lack_of_room = loss * (1 - supply / (1 + supply**4) ** 0.25)
    rounds = life / (link.round_trip_ns + stream.slot)
    if rounds >= 1:
        return by_windows, max(for_lack_of_room, loss ** (1 + rounds))
    # With no report in time, a short window does a little better than blind XORs, unless those can span streams.
    by_xors = max(for_lack_of_room, 1.1 * by_windows * min(1, supply))
    return min(by_windows, _SHORT_WINDOW * by_xors) if alone else by_windows, by_xors
