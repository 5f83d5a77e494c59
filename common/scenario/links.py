"""A receiver's link, resolved: its rate over time, its bucket and its impairments."""

from dataclasses import dataclass

from common.errors import InputError
from common.radio import phy
from common.radio.bucket import TokenBucket
from common.radio.rates import RateProfile, Span, Steps
from common.scenario.schema import Fault
from common.scenario.spec import Impairs, ReceiverSpec, ScenarioSpec
from common.scenario.traces.loading import load_trace
from common.scenario.units import show_rate
from common.times import NEVER


@dataclass(frozen=True, slots=True)
class ResolvedLink:
    name: str
    spec: ReceiverSpec
    profile: RateProfile
    steady: bool
    burst: int
    limited: bool  # whether its bucket can ever hold a frame back
    ofdm: bool
    impairments: dict[str, Impairs]  # the keys that it has, in the order in which they act
    delay: int
    jitter: int  # the most by which one transmission's delay differs from `delay`

    @property
    def lossy(self) -> bool:
        return Impairs.LOSS in self.impairments.values()

    def full_bucket(self) -> TokenBucket:
        return TokenBucket(Steps([0], [self.spec.limit]) if self.spec.limit else self.profile, self.burst)

    def rate_at(self, now: int) -> Span:
        """The fastest rate that it hears."""
        span = self.profile.at(now)
        return Span(phy.ofdm_floor(span.rate), span.until) if self.ofdm else span


def resolve_link(spec: ScenarioSpec, name: str, *, burst: int, largest: int, largest_known: int) -> ResolvedLink:
    """The sizes are of the scenario's largest packet, with and without those of live flows."""
    receiver, ofdm = spec.receivers[name], spec.phy == "802.11a"
    steady = receiver.trace is None and len(receiver.rate or ()) < 2
    profile = _profile(name, receiver, ofdm, largest_known)
    # Frames do not overlap, so a bucket that fills as fast as the link drains it cannot run dry.
    ample = steady and (receiver.limit or NEVER) >= profile.at(0).rate and burst >= largest
    impairments = receiver.marked(Impairs)
    return ResolvedLink(
        name=name,
        spec=receiver,
        profile=profile,
        steady=steady,
        burst=burst,
        limited=not ample,
        ofdm=ofdm,
        impairments=impairments,
        delay=sum(getattr(receiver, key) for key, mark in impairments.items() if mark is Impairs.DELAY),
        jitter=sum(getattr(receiver, key) for key, mark in impairments.items() if mark is Impairs.JITTER),
    )


def _profile(name: str, receiver: ReceiverSpec, ofdm: bool, largest_known: int) -> RateProfile:
    if receiver.trace:
        try:
            return load_trace(receiver.trace, receiver.trace_window).capacity
        except InputError as error:
            raise Fault(str(error), "receivers", name, "trace") from None
    if receiver.snr is not None:
        if not ofdm:
            raise Fault("`snr` needs `phy: 802.11a`", "receivers", name, "snr")
        rate = phy.top_rate(receiver.snr, largest_known, receiver.reliability)
        if not rate:
            problem = f"no rate arrives with a chance of {receiver.reliability}; raise it, or lower `reliability`"
            raise Fault(problem, "receivers", name, "snr")
        return Steps([0], [rate])
    times, rates = zip(*receiver.rate or (), strict=True)
    if ofdm and not set(rates) <= {0, *phy.OFDM_RATES}:
        choices = ", ".join(map(show_rate, phy.OFDM_RATES))
        raise Fault(f"802.11a has these rates only: {choices}", "receivers", name, "rate")
    return Steps(times, rates)
