"""How often receivers report on a contended medium, unless the scenario says.

The audit holds a run folder to this rule, so a change to it must leave earlier folders the one that they were played
by.
"""

from collections.abc import Iterable

from common.radio import dcf, phy
from common.scenario.links.resolved import ResolvedLink
from common.scenario.units import show_time
from common.times import MS

_USUAL_BYTES, _USUAL_BYTES_A_FLOW = 80, 20


def affordable_interval(links: Iterable[ResolvedLink], *, flows: int, deadline: int) -> int:
    """Reports get a twentieth of the medium, as RTCP's do, or up to a tenth so as to come twice within `deadline`."""
    rates = (link.up.rate_at(0).rate or phy.OFDM_RATES[0] for link in links)
    size = _USUAL_BYTES + _USUAL_BYTES_A_FLOW * flows
    one_each = sum(phy.psdu_airtime(size, rate) + dcf.overhead(rate) for rate in rates)
    interval = max(10 * one_each, min(20 * one_each, deadline // 2))
    return -(-interval // MS) * MS


def too_rare(interval: int) -> str:
    return (
        f"so that they leave room for data, receivers report only every {show_time(interval)}, which is too late for "
        "most repairs. Set this key to try another interval."
    )
