"""What a user should hear about a link: how its traces were read, and where it will not do what it seems to say."""

from collections.abc import Iterator

from common.radio import phy
from common.radio.rates import Opportunities
from common.remarks import Remark
from common.scenario.links.resolved import ResolvedLink
from common.scenario.traces.reading import Trace
from common.scenario.units import show_rate, show_time
from common.scenario.varying import over_time
from common.times import SECOND

_NOTICEABLE = 0.01
_AS_LIMIT = "give the link a `rate`, and the file as `limit: {trace: …}`"


def remarks_on(link: ResolvedLink) -> Iterator[tuple[str, Remark]]:
    """Each with the key that it is about."""
    uplink = link.spec.uplink
    own = {f"uplink.{key}": trace for key, trace in link.up.traces.items() if getattr(uplink, key.split(".")[0], None)}
    for key, trace in (link.traces | own).items():
        yield from ((key, remark) for remark in trace.remarks)
        if "limit" not in key and (doubt := _as_radio(trace, link)):
            yield key, Remark(f"{trace.name}: {doubt}.", is_warning=True)
    if uplink and uplink.snr is None and link.spec.snr is not None and (uplink.rate or uplink.trace):
        yield from _too_fast_for_snr(link.up)
    if link.limit and link.surroundings.largest_sent and not uplink:
        note = "it is for the way down, and what this receiver sends is not limited; `uplink: {limit: …}` is for that."
        yield "limit", Remark(note, is_warning=True)


def _too_fast_for_snr(up: ResolvedLink) -> Iterator[tuple[str, Remark]]:
    assert up.spec.snr is not None
    snr = max(over_time(up.spec.snr).values)
    fastest = phy.ofdm_floor(up.traces["trace"].most if up.spec.trace else max(over_time(up.spec.rate or 0).values))
    if fastest > phy.top_rate(snr, up.surroundings.largest_known, up.spec.reliability):
        note = f"the way up keeps the link's `snr`, and at {snr:g} dB much of what goes at {show_rate(fastest)} is lost"
        yield "uplink", Remark(f"{note}; give it an `snr` of its own in place of a rate.", is_warning=True)


def _as_radio(trace: Trace, link: ResolvedLink) -> str:
    slowest, fastest = phy.OFDM_RATES[0], phy.OFDM_RATES[-1]
    if link.surroundings.ofdm:
        if (share := trace.share(rate for rate in trace.lasting if 0 < rate < slowest)) >= _NOTICEABLE:
            return (
                f"for {share:.0%} of its time it is below 802.11a's lowest rate, {show_rate(slowest)}, and the link is "
                f"then down. To carry what it recorded, {_AS_LIMIT}"
            )
        if (share := trace.share(rate for rate in trace.lasting if rate > fastest)) >= 10 * _NOTICEABLE:
            return f"for {share:.0%} of its time it is above 802.11a's highest rate, and plays as {show_rate(fastest)}"
    if trace.format == "mahimahi" and _is_gappy(trace, link.spec.trace_window):
        return (
            f"its opportunities are few or far between, and averaging them over {show_time(link.spec.trace_window)} "
            f"into a radio's rate blurs them and may lose capacity. For Mahimahi's own meaning, {_AS_LIMIT}"
        )
    return ""


def _is_gappy(trace: Trace, window: int) -> bool:
    """A frame keeps the rate at which it began, so a window's edges can each cost a link about one opportunity."""
    busy = sum(time for rate, time in trace.lasting.items() if rate)
    offered = sum(rate * time for rate, time in trace.lasting.items())
    return len(trace.lasting) > 1 and busy // window * Opportunities.BITS * SECOND > 10 * _NOTICEABLE * offered
