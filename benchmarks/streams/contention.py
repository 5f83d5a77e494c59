"""Whether RSNC's gain survives contention: three kinds of traffic, under both rules of medium access."""

from itertools import cycle, islice, product
from pathlib import Path
from typing import NamedTuple

from joblib import Parallel, delayed

from benchmarks.streams.playing import Row, Tree, markdown, sweep
from common.radio import dcf, phy
from common.times import SECOND
from rsnc.views.plotting import COLOURS, new_figure, save_figure

RECEIVERS = (2, 4, 10, 20, 50)
SCHEDULERS = ("unicast", "cope", "rsnc", "adaptive")
TRAFFIC = ("one stream to all", "a stream to each", "pairs that exchange")
MACS = ("turns", "dcf")
_RATES = tuple(mbps * 10**6 for mbps in (12, 54, 24, 36))
_LOSS, _SIZE, _LOAD = 0.15, 1250, 0.95
_SEEDS = (1, 2, 3, 4)


class _Case(NamedTuple):
    traffic: str
    mac: str
    receivers: int


def _scenario(case: _Case) -> Tree:
    """Each would fill as much of the medium, if a loss cost one more frame and reports and collisions nothing."""
    rates = dict(zip(map("d{}".format, range(case.receivers)), islice(cycle(_RATES), case.receivers), strict=True))
    names = list(rates)
    times = [phy.ofdm_airtime(_SIZE, rate) + (case.mac == "dcf") * dcf.overhead(rate) for rate in rates.values()]
    routes: list[Tree] = [{"to": "all"}]
    cost = max(times)  # of a packet of each flow
    if case.traffic == TRAFFIC[1]:
        routes, cost = [{"to": [name]} for name in names], sum(times)
    elif case.traffic == TRAFFIC[2]:
        routes = [{"from": name, "to": [names[place ^ 1]], "hold": "10 ms"} for place, name in enumerate(names)]
        cost = 2 * sum(times)
    bps = round(8 * _SIZE * SECOND * _LOAD * (1 - _LOSS) / cost)
    flow = {"rate": f"{bps} bps", "size": f"{_SIZE} B", "arrivals": "poisson", "deadline": "100 ms"}
    return {
        "phy": "802.11a",
        "mac": case.mac,
        "duration": "2 s",
        "receivers": {name: {"rate": f"{rate} bps", "loss": _LOSS} for name, rate in rates.items()},
        "flows": {f"f{number}": flow | route for number, route in enumerate(routes)},
    }


def _play(case: _Case, scheduler: str) -> Row:
    return next(row for row in sweep(_scenario(case), [scheduler], _SEEDS).points if row["metric"] == "miss_ratio")


def study(path: Path) -> str:
    jobs = list(product((_Case(*keys) for keys in product(TRAFFIC, MACS, RECEIVERS)), SCHEDULERS))
    jobs.sort(key=lambda job: -job[0].receivers)  # the longest first
    points = dict(zip(jobs, Parallel(n_jobs=-1)(delayed(_play)(*job) for job in jobs), strict=True))
    _draw(points, path)
    rows = [["under `dcf`", "receivers", *(f"`{name}`" for name in SCHEDULERS)]]
    for traffic, count in product(TRAFFIC, RECEIVERS):
        own = (points[_Case(traffic, "dcf", count), name] for name in SCHEDULERS)
        cells = (f"{100 * row['mean']:.1f} ({100 * row['ci_low']:.1f}–{100 * row['ci_high']:.1f})" for row in own)
        rows.append([traffic * (count == RECEIVERS[0]), str(count), *cells])
    return (
        f"![Percent missed against receivers, by turns and under contention](images/{path.name})\n\n"
        f"Percent missed, as the mean of {len(_SEEDS)} seeds with its 95% interval.\n\n{markdown(rows)}"
    )


def _draw(points: dict[tuple[_Case, str], Row], path: Path) -> None:
    figure = new_figure(10, 6.4)
    grid = figure.subplots(len(MACS), len(TRAFFIC), sharex=True, sharey=True)
    for (y, mac), (x, traffic) in product(enumerate(MACS), enumerate(TRAFFIC)):
        axes = grid[y][x]
        for name, colour, marker in zip(SCHEDULERS, COLOURS, "s^oD", strict=False):
            rows = [points[_Case(traffic, mac, count), name] for count in RECEIVERS]
            mean, low, high = ([100 * row[key] for row in rows] for key in ("mean", "ci_low", "ci_high"))
            axes.plot(RECEIVERS, mean, color=colour, marker=marker, markersize=4, label=name, clip_on=False)
            axes.fill_between(RECEIVERS, low, high, color=colour, alpha=0.12, linewidth=0)
        axes.set(xscale="log", title=f"{traffic}, {mac}")
        axes.set_yscale("symlog", linthresh=1, linscale=0.5)
        axes.set_ylim(0, 100)
        axes.set_xticks(RECEIVERS, map(str, RECEIVERS))
        axes.set_yticks((0, 1, 3, 10, 30, 100), ("0", "1", "3", "10", "30", "100"))
        axes.minorticks_off()
    figure.supxlabel("receivers")
    figure.supylabel("percent missed (logarithmic above 1)")
    figure.legend(*grid[0][0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    save_figure(figure, path)
