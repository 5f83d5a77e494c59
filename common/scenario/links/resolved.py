"""A receiver's link, resolved: its rate over time, its bucket and its impairments.

The way up is a link too, with the keys of `uplink` in place of the link's own and without its `limit`.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from common.errors import InputError
from common.radio import phy
from common.radio.bottleneck import Bottleneck
from common.radio.bucket import TokenBucket
from common.radio.driver import Latency
from common.radio.rates import Capacity, Preferred, RateProfile, RateSpan, Steps
from common.scenario.links.values import TracedLimit
from common.scenario.schema import Fault
from common.scenario.spec import Impairs, ReceiverSpec
from common.scenario.traces.keys import TraceSpec
from common.scenario.traces.reading import Trace
from common.scenario.units import show_rate
from common.scenario.varying import Varying, over_time
from common.times import NEVER

_LEAST_CHANCE = 1e-6
_NO_LATENCY = Varying((0,), (Latency(0, 0),))


class Surroundings(NamedTuple):
    """What a link takes from the rest of its scenario. The sizes are of packets."""

    ofdm: bool
    largest: int
    largest_known: int  # without those of live flows
    burst: int  # where it has none of its own
    largest_sent: int  # by its receiver
    first_release: bool  # read traces as release 1.0.0 did
    fixed_rate: bool = False  # the relay's frames have one rate, whatever the links are like


@dataclass(frozen=True, slots=True)
class ResolvedLink:
    name: str
    spec: ReceiverSpec
    surroundings: Surroundings
    profile: RateProfile
    steady: bool  # its rate, its limit and its delay never change
    burst: int
    limited: bool  # whether its bucket can ever hold a frame back
    limit: RateProfile | None  # where its bucket does not simply fill at its rate
    bottleneck: Capacity | None  # the same, where that is a trace
    impairments: dict[str, Impairs]  # the keys that it has, in the order in which they act
    latency: Varying[Latency]
    traces: dict[str, Trace]  # by key
    way_up: "ResolvedLink | None" = None  # None where it is the same

    @property
    def up(self) -> "ResolvedLink":
        return self.way_up or self

    @property
    def lossy(self) -> bool:
        return Impairs.LOSS in self.impairments.values()

    @property
    def fill(self) -> RateProfile:
        """Of its bucket."""
        return self.limit or self.profile

    def full_bucket(self) -> TokenBucket:
        if self.bottleneck:
            return Bottleneck(self.bottleneck, self.burst)
        return TokenBucket(self.fill, self.burst)

    def bucket_after(self, earlier: TokenBucket | None) -> TokenBucket:
        """`earlier` is its bucket from before a change, which keeps its tokens."""
        if not earlier:
            return self.full_bucket()
        earlier.follow(self.fill)
        return earlier

    def rate_at(self, now: int) -> RateSpan:
        """The fastest rate that it hears."""
        span = self.profile.at(now)
        return RateSpan(phy.ofdm_floor(span.rate), span.until) if self.surroundings.ofdm else span

    def next_up(self, time: int, stop: int) -> int:
        """The first time from `time` on at which it is not down; `stop` or later if there is none before that."""
        while time < stop and not (span := self.rate_at(time)).rate:
            time = span.until
        return time


def resolve_link(
    name: str, spec: ReceiverSpec, surroundings: Surroundings, known: ResolvedLink | None = None
) -> ResolvedLink:
    """`known` is the same link before a change, whose traces need not be read again."""
    link = _resolve(name, spec, surroundings, known.traces if known else {}, up=False)
    if spec.uplink or spec.limit is not None or (surroundings.fixed_rate and spec.snr is not None):
        way_up = _resolve(name, _keys_of_the_way_up(spec), surroundings, known.up.traces if known else {}, up=True)
        return replace(link, way_up=way_up)
    return link


def _keys_of_the_way_up(spec: ReceiverSpec) -> ReceiverSpec:
    own = {key: value for key, value in vars(spec.uplink).items() if value is not None} if spec.uplink else {}
    replaced = ("rate", "trace") if own.keys() & {"rate", "trace", "snr"} else ()
    return spec.model_copy(update=dict.fromkeys(["limit", "burst", "uplink", *replaced]) | own)


def _resolve(
    name: str, spec: ReceiverSpec, surroundings: Surroundings, read: dict[str, Trace], *, up: bool
) -> ResolvedLink:
    place = ("receivers", name, "uplink") if up else ("receivers", name)
    named = {"trace": spec.trace, "limit.trace": spec.limit.trace if isinstance(spec.limit, TracedLimit) else None}
    traces = {
        key: read.get(key) or _trace(keys, spec, surroundings, (*place, *key.split(".")))
        for key, keys in named.items()
        if keys
    }
    profile = traces["trace"].capacity if spec.trace else _profile(spec, surroundings, place, up=up)
    one_rate = not spec.trace and not isinstance(spec.snr if spec.rate is None else spec.rate, Varying)
    limit: RateProfile | None = None
    bottleneck = None
    if isinstance(spec.limit, TracedLimit):
        limit = bottleneck = traces["limit.trace"].capacity
    elif isinstance(spec.limit, Varying):
        limit = Preferred(spec.limit.times, spec.limit.values, profile)
    elif spec.limit:
        limit = Steps([0], [spec.limit])
    usual_burst = surroundings.largest_sent if up else surroundings.burst
    burst = spec.burst if spec.burst is not None else 0 if bottleneck else usual_burst
    fixed = one_rate and isinstance(spec.limit, int | None)
    # Frames do not overlap, so a bucket that fills as fast as the link drains it cannot run dry.
    ample = fixed and (limit.at(0).rate if limit else NEVER) >= profile.at(0).rate and burst >= surroundings.largest
    impairments = spec.marked(Impairs)
    latency = _latency(spec, impairments)
    return ResolvedLink(
        name=name,
        spec=spec,
        surroundings=surroundings,
        profile=profile,
        steady=fixed and not isinstance(spec.delay, Varying),
        burst=burst,
        limited=not ample,
        limit=limit,
        bottleneck=bottleneck,
        impairments=impairments,
        latency=latency,
        traces=traces,
    )


def _trace(keys: TraceSpec, spec: ReceiverSpec, surroundings: Surroundings, place: tuple[str, ...]) -> Trace:
    from common.scenario.traces.loading import load_trace  # here, as most runs have no trace and it is slow to import

    try:
        return load_trace(keys, spec.trace_window, surroundings.first_release)
    except InputError as error:
        raise Fault(str(error), *place) from None


def _profile(spec: ReceiverSpec, surroundings: Surroundings, place: tuple[str, ...], *, up: bool) -> RateProfile:
    if spec.snr is not None and not surroundings.ofdm:
        raise Fault("`snr` needs `phy: 802.11a`", *place, "snr")
    if spec.rate is None:
        assert spec.snr is not None
        snr = over_time(spec.snr)
        # `reliability` stands for choosing a rate. Where none is chosen, the SNR alone says what arrives.
        chance = min(spec.reliability, _LEAST_CHANCE) if surroundings.fixed_rate and not up else spec.reliability
        rates = [phy.top_rate(db, surroundings.largest_known, chance) for db in snr.values]
        if not any(rates):
            problem = f"no rate arrives with a chance of {spec.reliability}; raise it, or lower `reliability`"
            raise Fault(problem, *place, "snr")
        return Steps(snr.times, rates)
    steps = over_time(spec.rate)
    if surroundings.ofdm and not set(steps.values) <= {0, *phy.OFDM_RATES}:
        choices = ", ".join(map(show_rate, phy.OFDM_RATES))
        raise Fault(f"802.11a has these rates only: {choices}", *place, "rate")
    return Steps(steps.times, steps.values)


def _latency(spec: ReceiverSpec, impairments: dict[str, Impairs]) -> Varying[Latency]:
    if not impairments:
        return _NO_LATENCY
    delays, jitters = (
        [over_time(getattr(spec, key)) for key, mark in impairments.items() if mark is wanted]
        for wanted in (Impairs.DELAY, Impairs.JITTER)
    )
    times = sorted({0, *(time for setting in (*delays, *jitters) for time in setting.times)})
    steps = (Latency(sum(d.at(time) for d in delays), sum(j.at(time) for j in jitters)) for time in times)
    return Varying(tuple(times), tuple(steps))
