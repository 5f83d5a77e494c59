"""What a sweep measures, in words."""

from typing import NamedTuple

from common.times import US
from rsnc.views.sweeps.quantities import NUMBER, RATE, SHARE, SIZE, TIME, Quantity


class Metric(NamedTuple):
    words: str
    quantity: Quantity = NUMBER
    worth: int = 1  # of 1 in its column, in the quantity's base unit


CATALOGUE = {
    "miss_ratio": Metric("Deadline miss ratio", SHARE),
    "worst_miss_ratio": Metric("Worst receiver's miss ratio", SHARE),
    "requests": Metric("Requests"),
    "hits": Metric("Hits"),
    "misses": Metric("Misses"),
    "benefit_lost": Metric("Benefit lost"),
    "transmissions": Metric("Frames sent"),
    "frames_saved": Metric("Frames saved by coding"),
    "airtime_ns": Metric("The relay's airtime", TIME),
    "goodput_bps": Metric("Goodput", RATE),
    "delay_p50_us": Metric("Median delay", TIME, US),
    "delay_p99_us": Metric("99th percentile of delay", TIME, US),
    "report_bytes": Metric("Reports sent", SIZE),
    "decisions_cut_short": Metric("Decisions cut short"),
    "satisfied": Metric("Satisfied requests"),
    "failed": Metric("Failed requests"),
}
# A sweep of `frame_rate` measures one transmission, and has one plot for both of its metrics.
ONE_FRAME, OF_ONE_FRAME = "one_frame", ("satisfied", "failed")
