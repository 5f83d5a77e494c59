"""A trace's reading, for a person to check: a plot in text or as a picture, and the keys that give it."""

from itertools import pairwise
from pathlib import Path

from common.scenario.traces.reading import Trace, show_span
from common.scenario.units import show_rate
from common.scenario.yamltree import dump_yaml
from common.times import SECOND
from rsnc.views.plotting import COLOURS, COLUMN, new_figure, print_style, save_figure
from rsnc.views.plotting.lettering import wrapped
from rsnc.views.plotting.paper import TEXT

_BLOCKS = " ▁▂▃▄▅▆▇█"
_ROWS = 8
_POINTS = 2000


def _shown_span(trace: Trace) -> int:
    """A little past a table's last row, whose rate would otherwise have no width."""
    return (trace.span if trace.loops or trace.format == "mahimahi" else trace.span * 21 // 20) or SECOND


def _means(trace: Trace, count: int) -> list[float]:
    """Over that many equal parts of it."""
    span = _shown_span(trace)
    edges = [span * part // count for part in range(count + 1)]
    totals = [trace.capacity.by(edge) if edge else 0 for edge in edges]
    return [(after - before) * count / span for before, after in pairwise(totals)]


def text_plot(trace: Trace, width: int) -> list[str]:
    count = max(10, width - 12)
    if trace.format == "mahimahi" and trace.span <= count * trace.capacity.at(0).until:
        # The means of narrower parts than its windows would show only single opportunities.
        means = [float(trace.capacity.at(trace.span * part // count).rate) for part in range(count)]
    else:
        means = _means(trace, count)
    top = max(means) or 1
    heights = [max(round(mean / top * _ROWS * 8), mean > 0) for mean in means]
    labels = {_ROWS - 1: show_rate(round(max(means)), 3), 0: "0"}
    lines = [
        f"{labels.get(row, ''):>10} │" + "".join(_BLOCKS[min(8, max(0, height - 8 * row))] for height in heights)
        for row in reversed(range(_ROWS))
    ]
    end, each = show_span(_shown_span(trace)), show_span(_shown_span(trace) // count)
    middle = f"a column is {each}".center(count - len(end) - 1)
    return [*map(str.rstrip, lines), f"{'':>10} └{'─' * count}", f"{'':>12}0{middle}{end}"]


@print_style()
def draw_trace(trace: Trace, path: Path) -> None:
    span = _shown_span(trace)
    times = [0]
    rates: list[float] = []
    while times[-1] < span and len(rates) <= _POINTS:
        rate, until = trace.capacity.at(times[-1])
        times.append(min(until, span))
        rates.append(float(rate))
    what = "Rate"
    if times[-1] < span:
        times, rates = [span * part // _POINTS for part in range(_POINTS + 1)], _means(trace, _POINTS)
        what = f"Mean over {show_span(span // _POINTS)}"
    unit, scale = ("Mbps", 1e6) if trace.most >= 10**6 else ("kbps", 1e3)
    figure = new_figure(COLUMN, 2.3)
    axes = figure.subplots()
    heights, edges = [rate / scale for rate in rates], [t / SECOND for t in times]
    axes.stairs(heights, edges, baseline=None, color=COLOURS[0], linewidth=0.7)
    axes.axhline(trace.mean / scale, color="black", ls="--", lw=1, label=f"mean, {show_rate(trace.mean, 3)}")
    axes.set(xlabel="Time (s)", ylabel=f"{what} ({unit})", xlim=(0, span / SECOND))
    axes.set_title(wrapped(trace.name, COLUMN - 0.7, TEXT))
    axes.set_ylim(0, 1.25 * max(*rates, trace.mean, 1) / scale)
    axes.legend(loc="upper right", frameon=False)
    save_figure(figure, path)


def keys_to_paste(trace: Trace, given: dict[str, object], window: str | None) -> list[str]:
    """The link as the radio's rate, and as a bottleneck behind a fast radio."""
    # Keys that spelled out a doubtful reading would only silence its warning.
    spelled = {key: value for key, value in trace.keys.items() if key not in given and not trace.doubts}
    keys = dump_yaml(given | spelled, one_line=True).strip()
    fast = show_rate(54 * 10**6 if trace.most <= 54 * 10**6 else 2 * trace.most, 2)
    radio = f"{{trace: {keys}{f', trace_window: {window}' if window else ''}}}"
    return [
        "receivers:",
        "  # As the radio's rate, so that a slow link holds the shared medium for long:",
        f"  d1: {radio}",
        "  # Or as a bottleneck of the link's own, as in Mahimahi:",
        f"  d2: {{rate: {fast}, limit: {{trace: {keys}}}}}",
    ]
