"""Periodic flows that keep in step collide far more often than any on real clocks would."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import combinations

from common.remarks import Remark
from common.scenario.flows.resolved import ResolvedFlow

_RARELY = 10  # one packet in this many
_MOST_COMPARED = 100


def phase_remarks(flows: Sequence[ResolvedFlow]) -> Iterator[tuple[str, Remark]]:
    """Of the first such pair, on a contended medium."""
    periodic = [f for f in flows if (f.spec.every or f.spec.rate) and f.schedule.gap and not f.schedule.poisson]
    for one, other in combinations(periodic[:_MOST_COMPARED], 2):
        if one.spec.sender != other.spec.sender and _in_step(one, other):
            doubt = (
                f"its packets come at the same instants as those of {one.name!r}, so they collide whenever the medium "
                "is idle. Unless that is meant, give it another `start`, or `arrivals: poisson`."
            )
            yield f"flows.{other.name}", Remark(doubt, is_warning=True)
            return


def _in_step(*pair: ResolvedFlow) -> bool:
    short, long = sorted(Fraction(flow.schedule.gap, flow.schedule.gap_divisor) for flow in pair)
    parts = (long / short).denominator  # one in so many of the rarer flow's packets can meet one of the other's
    return parts <= _RARELY and not (pair[0].schedule.start - pair[1].schedule.start) % (short / parts)
