"""What a real relay's operator could tell it. It has no seed, no chance of loss and no link's future."""

from fractions import Fraction
from math import lcm

from msgspec import Struct

from common.radio import dcf, phy
from common.scenario.resolved import ResolvedScenario


class RelayConfig(Struct, frozen=True, kw_only=True):
    airtime: phy.Airtime
    ofdm: bool  # 802.11a: it has eight rates, and headers and reports take airtime
    contended: bool  # `dcf`
    gap: int  # that it expects between two of its frames
    retries: tuple[int, ...]  # of the link layer, for the batch and each flow
    learned: bool
    reports: bool
    repair: bool
    margin: int  # of the batch; a flow may have a larger one
    report_interval: int
    queue: int
    store: int  # each receiver's
    window: int
    search_steps: int
    effort: int | None
    weights: dict[float, int]  # each benefit times `scale`
    scale: int
    flows: int  # how many, beside the batch
    waits_for_partners: bool  # some flow has a `hold`
    first_in_first_out: bool  # the window has a link's oldest requests, and not its most urgent
    has_batch: bool
    wants: tuple[dict[str, int], ...]  # each receiver's deadlines in the batch, by packet
    most_wants: int  # of one receiver, in the batch
    predictable: bool  # a batch on steady links that neither lose nor jitter


def relay_config(scenario: ResolvedScenario) -> RelayConfig:
    spec = scenario.spec
    # Whole-number weights keep ties in U exact, whatever the benefits.
    benefits = {p.benefit for p in scenario.packets.values()} | {flow.spec.benefit for flow in scenario.flows}
    exact = {benefit: Fraction(str(benefit)) for benefit in benefits}
    scale = lcm(*(fraction.denominator for fraction in exact.values()))
    return RelayConfig(
        airtime=phy.AIRTIME[spec.phy],
        ofdm=spec.phy == "802.11a",
        contended=scenario.contended,
        gap=dcf.overhead(phy.OFDM_RATES[-1]) if scenario.contended else 0,
        retries=(dcf.RETRIES, *(flow.spec.retries for flow in scenario.flows)),
        learned=scenario.learned,
        reports=scenario.reports,
        repair=scenario.repair,
        margin=spec.margin,
        report_interval=scenario.report_interval,
        queue=spec.queue,
        store=spec.store,
        window=scenario.window,
        search_steps=spec.search_steps,
        effort=spec.effort,
        weights={benefit: int(fraction * scale) for benefit, fraction in exact.items()},
        scale=scale,
        flows=len(scenario.flows),
        waits_for_partners=any(flow.spec.hold for flow in scenario.flows) and not scenario.access_point,
        first_in_first_out=scenario.access_point,
        has_batch=bool(scenario.packets),
        wants=tuple(receiver.wants for receiver in spec.receivers.values()),
        most_wants=max(len(receiver.wants) for receiver in spec.receivers.values()),
        predictable=scenario.predictable,
    )
