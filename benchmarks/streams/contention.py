"""Whether RSNC's gain survives contention: three kinds of traffic, a little over what the medium carries."""

import warnings
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple

from joblib import Parallel, delayed

from benchmarks.streams.playing import Row, Tree, markdown, sweep
from common.errors import InputWarning
from common.radio import dcf, phy
from common.times import SECOND
from rsnc.views.plotting import COLUMN, look_of, new_figure, print_style, save_figure

RECEIVERS = (2, 4, 10, 20, 50)
SCHEDULERS = ("unicast", "cope", "rsnc", "adaptive")
TRAFFIC = ("one stream to all", "a stream to each", "pairs that exchange")
_TO_ALL, _TO_EACH, _IN_PAIRS = TRAFFIC
PANELS = ((_TO_ALL, "turns"), *((traffic, "dcf") for traffic in TRAFFIC))
_RATES = tuple(mbps * 10**6 for mbps in (12, 54, 24, 36))
_LOSS, _SIZE = 0.15, 1250
_HEAVY, _LIGHT = 1.05, 0.7


class _Case(NamedTuple):
    traffic: str
    mac: str
    receivers: int
    load: float = _HEAVY


Points = dict[_Case, dict[str, Row]]


def _scenario(case: _Case) -> Tree:
    """It would fill `load` of the medium, if a loss cost one more frame and reports and collisions nothing."""
    rates = dict(zip(map("d{}".format, range(case.receivers)), islice(cycle(_RATES), case.receivers), strict=True))
    names = list(rates)
    contended = case.mac == "dcf"
    times = [phy.ofdm_airtime(_SIZE, rate) + (dcf.overhead(rate) if contended else 0) for rate in rates.values()]
    routes: list[Tree] = [{"to": "all"}]
    cost = max(times)  # of a packet of each flow
    if case.traffic == _TO_EACH:
        routes, cost = [{"to": [name]} for name in names], sum(times)
    elif case.traffic == _IN_PAIRS:
        routes = [{"from": name, "to": [names[place ^ 1]], "hold": "10 ms"} for place, name in enumerate(names)]
        cost = 2 * sum(times)
    bps = round(8 * _SIZE * SECOND * case.load * (1 - _LOSS) / cost)
    flow = {"rate": f"{bps} bps", "size": f"{_SIZE} B", "arrivals": "poisson", "deadline": "100 ms"}
    return {
        "phy": "802.11a",
        "mac": case.mac,
        "duration": "2 s",
        "receivers": {name: {"rate": f"{rate} bps", "loss": _LOSS} for name, rate in rates.items()},
        "flows": {f"f{number}": flow | route for number, route in enumerate(routes)},
    }


def _play(case: _Case) -> dict[str, Row]:
    seeds = range(1, 9 if case.receivers <= 10 and case.load == _HEAVY else 5)
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # that a large cell reports seldom
        points = sweep(_scenario(case), SCHEDULERS, seeds).points
    return {row["scheduler"]: row for row in points if row["metric"] == "miss_ratio"}


def study(path: Path) -> str:
    cases = [_Case(*panel, count) for panel in PANELS for count in RECEIVERS]
    cases += [_Case(traffic, "dcf", count, _LIGHT) for traffic in TRAFFIC for count in (10, 50)]
    cases.sort(key=lambda case: -case.receivers * case.load)  # the longest first
    points = dict(zip(cases, Parallel(n_jobs=-1, batch_size=1)(map(delayed(_play), cases)), strict=True))
    _draw(points, path)
    rows = [["under `dcf`", "load", "receivers", "`rsnc`", *(f"`{name}`" for name in SCHEDULERS if name != "rsnc")]]
    for traffic in TRAFFIC:
        own = sorted((case for case in cases if case[:2] == (traffic, "dcf")), key=lambda c: (-c.load, c.receivers))
        for case in own:
            others = (_against_rsnc(row) for name, row in points[case].items() if name != "rsnc")
            place = traffic if case is own[0] else "", f"{case.load:g}", str(case.receivers)
            rows.append([*place, f"{100 * points[case]['rsnc']['mean']:.1f}", *others])
    return f"![Percent missed against receivers, by turns and under contention](images/{path.name})\n\n{markdown(rows)}"


def _against_rsnc(row: Row) -> str:
    assert row["baseline"] == "rsnc"
    verdict = " ▲" if row["difference_low"] > 0 else " ▼" if row["difference_high"] < 0 else ""
    return f"{100 * row['mean']:.1f}{verdict}"


@print_style()
def _draw(points: Points, path: Path) -> None:
    figure = new_figure(COLUMN, 3.9)
    grid = figure.subplots(2, 2, sharex=True, sharey=True).ravel()
    for axes, (traffic, mac) in zip(grid, PANELS, strict=True):
        for name in SCHEDULERS:
            rows, look = [points[_Case(traffic, mac, count)][name] for count in RECEIVERS], look_of(name)
            mean, low, high = ([100 * row[key] for row in rows] for key in ("mean", "ci_low", "ci_high"))
            axes.plot(RECEIVERS, mean, label=name, clip_on=False, **look.style())
            axes.fill_between(RECEIVERS, low, high, color=look.colour, alpha=0.12, linewidth=0)
        axes.set(xscale="log", title=f"{traffic.capitalize()},\nunder {mac}")
        axes.set_yscale("symlog", linthresh=1, linscale=0.3)
        axes.set_ylim(0, 100)
        axes.set_xticks(RECEIVERS, map(str, RECEIVERS))
        axes.set_yticks((0, 1, 3, 10, 30, 100), ("0", "1", "3", "10", "30", "100"))
        axes.minorticks_off()
    figure.supxlabel("Receivers")
    figure.supylabel(f"Miss ratio at a load of {_HEAVY} (%), logarithmic above 1")
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, columnspacing=1)
    save_figure(figure, path)
