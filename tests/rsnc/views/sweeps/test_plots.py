import re
from itertools import combinations
from math import isnan, nan
from pathlib import Path

import pytest
from matplotlib.text import Text

from common.errors import InputError
from common.parts import SCHEDULERS
from rsnc.studies.sweepfile import METRICS
from rsnc.views.plotting import look_of
from rsnc.views.sweeps.metrics import CATALOGUE
from rsnc.views.sweeps.plots import plot_sweep
from tests.processes import ROOT
from tests.rsnc.views.sweeps.made_up import made_up

LOSS = "receivers.*.loss"
LONG = 'mine.py:DensestFirstWithSlack(slack=5 ms, share=0.8, policy="greedy, then lazy", depth=12)'


def line(axes, label):
    [found] = [line for line in axes.lines if line.get_label() == label]
    return found


def notes(figure):
    return " ".join(figure.texts[-1].get_text().split())


@pytest.mark.parametrize(
    ("key", "values", "along", "scale"),
    [
        ("flows.v.rate", ["10 Mbps", "500 kbps", "2 Mbps"], [0.5, 2, 10], "log"),
        (LOSS, [0.1, 0, "5%"], [0, 5, 10], "linear"),
        (LOSS, ["10%", 0, "0.1%", "1%"], [0, 0.1, 1, 10], "symlog"),
        ("margin", ["5 ms", "800 us"], [0.8, 5], "linear"),
        ("packets", [30, 1, 10, 20], [1, 10, 20, 30], "linear"),
        ("receivers.*.snr", ["30 dB", 1, 5], [1, 5, 30], "linear"),
    ],
)
def test_numbers_lie_at_their_true_positions_in_any_order(key, values, along, scale):
    means = [0.5, 0.2, 0.3, 0.4][: len(values)]
    [axes] = plot_sweep(made_up({key: values}, {"rsnc": means, "edf": means})).axes
    assert axes.get_xscale() == scale
    assert axes.get_xlim()[0] < along[0] < along[-1] < axes.get_xlim()[1]
    for name in ("rsnc", "edf"):
        assert list(line(axes, name).get_xdata()) == along
        assert list(line(axes, name).get_ydata()) == [*range(20, 10 * len(along) + 1, 10), 50]


def test_a_value_that_is_no_number_stands_apart():
    results = made_up({"receivers.*.limit": ["none", "5 Mbps", "2 Mbps", "3 Mbps"]}, {"rsnc": [0.1, 0.2, 0.4, 0.3]})
    [axes] = plot_sweep(results).axes
    assert line(axes, "rsnc").get_xydata().tolist() == [[2, 40], [3, 30], [5, 20]]
    assert (axes.get_xticklabels()[-1].get_text(), axes.get_xticks()[-1]) == ("none", 6)
    assert [[6, 10]] in [drawn.get_xydata().tolist() for drawn in axes.lines]


def test_ranges_are_in_order_and_panels_are_named_in_words():
    vary = {"rates": ["20-60 Mbps", "500 kbps-50 Mbps"], "flows.v.deadline": ["0.1 s", "40 ms"]}
    first, second = plot_sweep(made_up(vary, {"rsnc": [0.1, 0.2, 0.3, 0.4]})).axes
    assert [axes.get_title() for axes in (first, second)] == ["Deadline of v: 40 ms", "Deadline of v: 100 ms"]
    assert [label.get_text() for label in second.get_xticklabels()] == ["0.5–50", "20–60"]
    assert (list(line(first, "rsnc").get_ydata()), second.get_xlabel()) == ([40, 20], "Link rates (Mbps)")


@pytest.mark.parametrize(
    ("metric", "mean", "label", "height"),
    [
        ("worst_miss_ratio", 0.07, "Worst receiver's miss ratio (%)", 7),
        ("airtime_ns", 144e6, "The relay's airtime (ms)", 144),
        ("goodput_bps", 968421, "Goodput (kbps)", 968.421),
        ("delay_p50_us", 16000, "Median delay (ms)", 16),
        ("delay_p99_us", 2.5e6, "99th percentile of delay (s)", 2.5),
        ("report_bytes", 6052, "Reports sent (kB)", 6.052),
    ],
)
def test_a_metric_is_in_a_human_unit(metric, mean, label, height):
    [axes] = plot_sweep(made_up({LOSS: [0]}, {"rsnc": [mean]}, metric=metric), metric).axes
    assert (axes.get_ylabel().replace("\n", " "), *line(axes, "rsnc").get_ydata()) == (label, height)
    [[(_, low), (_, high)]] = axes.collections[0].get_segments()
    assert (low, high) == pytest.approx((0.9 * height, 1.2 * height))


def test_every_metric_has_words():
    assert set(METRICS) <= set(CATALOGUE)


@pytest.mark.parametrize(
    ("means", "log_y", "scale"),
    [
        ([0.0002, 0.001, 0.004, 0.3], None, "log"),
        ([0, 0.0002, 0.004, 0.3], None, "symlog"),
        ([0, 0.0002, 0.004, 0.3], False, "linear"),
        ([0.0002, 0.1, 0.2, 0.3], None, "linear"),
        ([0, 0.1, 0.2, 0.3], True, "symlog"),
        ([0, 0, 0, 0], True, "linear"),
    ],
)
def test_a_logarithmic_axis_keeps_zeros_in_sight(means, log_y, scale):
    figure = plot_sweep(made_up({"packets": [1, 2, 3, 4]}, {"rsnc": means}), log_y=log_y)
    low, high = figure.axes[0].get_ylim()
    assert (figure.axes[0].get_yscale(), "linear next to 0" in notes(figure)) == (scale, scale == "symlog")
    assert low <= 90 * min(means) <= 120 * max(means) < high


def test_gaps_and_limited_points_are_shown_and_told():
    results = made_up(
        {"search_steps": [1, 2, 3]},
        {"rsnc": [0.3, None, 0.1]},
        extra=lambda _, point: {"decisions_cut_short": int(point == 0)},
    )
    figure = plot_sweep(results)
    assert list(line(figure.axes[0], "rsnc").get_ydata()) == pytest.approx([30, nan, 10], nan_ok=True)
    [rings] = [marks for marks in figure.axes[0].collections if marks.get_gid() == "limited"]
    assert rings.get_offsets().tolist() == [[1, 30]]
    assert "limited by search_steps" in notes(figure)
    assert "left out: up to 5" in notes(figure)
    assert not plot_sweep(results, notes=False).texts


def test_series_that_coincide_show_around_each_other():
    figure = plot_sweep(made_up({LOSS: [0, 0.1]}, {"rsnc": [0.1, 0.2], "edf": [0.1, 0.2], "sin1": [0.3, 0.4]}))
    sizes = [line(figure.axes[0], name).get_markersize() for name in ("rsnc", "edf", "sin1")]
    assert sizes[0] == sizes[2] < sizes[1] - 2
    assert "Equal means: rsnc and edf." in notes(figure)
    assert line(figure.axes[0], "edf").get_color() == look_of("edf").colour


def test_a_comparison_has_a_row_for_each_scheduler():
    [axes] = plot_sweep(made_up({}, {"rsnc": [0.1], "Mine": [0.25], "edf": [None]})).axes
    rows = {label.get_text(): label.get_position()[1] for label in axes.get_yticklabels()}
    assert line(axes, "Mine").get_xydata().tolist() == [[25, rows["Mine"]]]
    assert isnan(line(axes, "edf").get_xdata()[0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metric": "miss_rate"}, "unknown metric 'miss_rate'; did you mean 'miss_ratio'"),
        ({"metric": "hits"}, "these results have no 'hits'"),
        ({"width": 85}, "in inches"),
        ({"width": "3 in"}, "in inches"),
        ({"log_x": True}, "the values of phy are not"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        plot_sweep(made_up({"phy": ["ideal"]}, {"rsnc": [0.1]}), **options)


def test_the_manuals_example(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    [code] = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs" / "figures.md").read_text(encoding="utf-8"))
    exec(code, made := {})
    assert made["figure"].get_figwidth() == 3.3
    assert b"CIDFontType2" in Path("delay.pdf").read_bytes()


def drawn_texts(figure):
    texts = [*figure.texts, *(text for legend in figure.legends for text in legend.get_texts())]
    for axes in figure.axes:
        texts += [axes.title, axes.xaxis.label, axes.yaxis.label]
        for axis in (axes.xaxis, axes.yaxis):
            low, high = sorted(axis.get_view_interval())
            texts += [tick.label1 for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high]
    return [text for text in texts if text.get_text()]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("vary", "schedulers"),
    [
        ({LOSS: [0, 0.001, 0.002, 0.3]}, SCHEDULERS),
        ({"search_steps": [10**k for k in range(10)]}, [LONG, "_$x$", "W" * 64]),
        ({}, [*SCHEDULERS, LONG]),
        ({"receivers.d1.bursts.bad": ["1 ms", "2 ms"], "margin": ["1 ms", "2 ms"], "mac": ["turns", "dcf"]}, ["edf"]),
        ({"receivers.*.trace": [f"traces/driving-through-a-long-tunnel-{k}.down" for k in range(6)]}, ["edf"]),
        ({"rates": [f"{k}00-{k + 4}00 Mbps" for k in range(1, 10)]}, ["edf"]),
    ],
)
def test_it_fits_a_column_with_nothing_clipped_or_overlapping(vary, schedulers):
    means = {name: [0.01 * (point + order + 1) for point in range(10)] for order, name in enumerate(schedulers)}
    figure = plot_sweep(made_up(vary, means, title="A title that goes on for far longer than one column has room for"))
    figure.draw_without_rendering()
    texts = drawn_texts(figure)
    assert figure.get_figwidth() == 3.4
    assert {text.get_fontsize() for text in texts} == {7, 8}
    assert min(axes.bbox.height for axes in figure.axes) > figure.dpi
    for text in texts:
        assert all(figure.bbox.contains(*corner) for corner in Text.get_window_extent(text).corners()), text
    flat = [text for text in texts if text.get_rotation() != 45]  # slanted ones lie side by side within their boxes
    for one, other in combinations([*flat, *figure.axes], 2):
        assert not one.get_window_extent().overlaps(other.get_window_extent()), (one, other)
