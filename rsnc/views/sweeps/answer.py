"""What a sweep shows, in sentences: who misses least where, and what limits that reading.

Each scheduler's difference from the baseline has a paired interval, and the baseline's own is zero. One scheduler is
*ahead* of another where its interval lies wholly below the other's. Against the baseline that is the paired test
itself. Between two others it is stricter than a paired test of their own would be, and never looser.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from common.words import plural
from rsnc.views.sweeps.keys import in_sentence
from rsnc.views.sweeps.metrics import OF_ONE_FRAME
from rsnc.views.sweeps.quantities import SHARE, rounded
from rsnc.views.sweeps.results import Place, SweepResults, has_interval
from rsnc.views.sweeps.varied import Cell, VariedKey
from rsnc.views.tables import Row
from rsnc.views.text import listed

_MOST_NAMED = 6
_MOST_TIES = 3  # sentences, beyond which the table says who shares the lead


class SweepAnswer(NamedTuple):
    headline: str
    findings: list[str]


def paired_interval(row: Row) -> tuple[float, float] | None:
    """None where there is none to go by. Seeds that all agree show no spread, which proves nothing."""
    if row["mean"] is not None and row["scheduler"] == row.get("baseline"):
        return 0, 0
    low, high = row.get("difference_low"), row.get("difference_high")
    return None if low is None or high is None or low == high else (low, high)


def contenders(rows: Sequence[Row]) -> list[str]:
    """Of one point's schedulers, those that no other is ahead of."""
    intervals = {row["scheduler"]: paired_interval(row) for row in rows}
    best = min((interval[1] for interval in intervals.values() if interval), default=0)
    return [name for name, interval in intervals.items() if not interval or interval[0] <= best]


def _miss_ratios(results: SweepResults) -> dict[Place, list[Row]]:
    """The rows of each point that has any."""
    points: dict[Place, list[Row]] = {place: [] for place in results.places}
    for row in results.rows("miss_ratio"):
        if row["mean"] is not None:
            points[results.place_of(row)].append(row)
    return {place: rows for place, rows in points.items() if rows}


def standings(results: SweepResults) -> dict[tuple[Place, str], str]:
    """A word for the schedulers that lead, at each point where the intervals rule another out."""
    words: dict[tuple[Place, str], str] = {}
    for place, rows in _miss_ratios(results).items():
        if len(names := contenders(rows)) < len(rows):
            words |= {(place, name): "least" if len(names) == 1 else "may be least" for name in names}
    return words


def answer(results: SweepResults) -> SweepAnswer:
    if not results.schedulers:
        return _of_one_frame(results)
    points = _miss_ratios(results)
    rows = [row for own in points.values() for row in own]
    if not rows:
        return SweepAnswer("No run had a request, so there is no miss ratio.", [])
    if len(results.schedulers) == 1:
        headline = f"{results.schedulers[0]} misses {_percentages([row['mean'] for row in rows])} of the requests."
        return SweepAnswer(headline, _extremes(results, rows, "The miss ratio is"))
    if not any(row["mean"] for row in rows):
        return SweepAnswer("No scheduler missed a deadline in any run.", [])
    if all(row.get("difference_low") is None for row in rows if row["scheduler"] != row.get("baseline")):
        cause = "One seed gives no interval" if len(results.seeds) == 1 else "The tables have no paired intervals"
        return SweepAnswer(f"{cause}, so no scheduler is shown to miss least.", list(_lowest_means(results, points)))
    groups: dict[tuple[str, ...], list[Place]] = {}  # by who may miss least, which is no one where nothing was missed
    for place, own in points.items():
        groups.setdefault(tuple(contenders(own) if any(row["mean"] for row in own) else ()), []).append(place)
    findings = [*_findings(results, points, groups), *_against_baseline(results, rows)]
    return SweepAnswer(_headline(results, groups), findings)


def _of_one_frame(results: SweepResults) -> SweepAnswer:
    met, failed = (results.rows(metric) for metric in OF_ONE_FRAME)
    most, worst = (rounded(max(row["mean"] for row in rows)) for rows in (met, failed))
    return SweepAnswer(
        f"On average, one transmission satisfies up to {most} requests, and makes up to {worst} impossible.",
        _extremes(results, met, "The number satisfied is") + _extremes(results, failed, "The number that fail is"),
    )


def _headline(results: SweepResults, groups: dict[tuple[str, ...], list[Place]]) -> str:
    total = len(results.places)
    wins = sorted(((len(places), names[0]) for names, places in groups.items() if len(names) == 1), reverse=True)
    if not wins:
        return f"No one scheduler is shown to miss least{' at any point' if total > 1 else ''}."
    (count, name), *others = wins
    if count == total:
        return f"{name} misses least{' at every point' if total > 1 else ''}."
    parts = [f"{name} misses least at {count:,} of {total:,} points", *(f"{who} at {won:,}" for won, who in others)]
    rest = " Elsewhere there is no clear winner." if sum(won for won, _ in wins) < total else ""
    return f"{', and '.join(parts) if len(parts) == 2 else listed(parts, len(parts))}.{rest}"


def _findings(
    results: SweepResults, points: dict[Place, list[Row]], groups: dict[tuple[str, ...], list[Place]]
) -> Iterator[str]:
    """The wins, then the ties, and then where nothing was missed."""
    wins, ties = [names for names in groups if len(names) == 1], [names for names in groups if len(names) > 1]
    told = wins + ties if len(ties) <= _MOST_TIES else wins
    for names in told:
        yield _finding(results, names, {place: points[place] for place in groups[names]})
    if () in groups:
        yield _sentence(results, groups[()], "no scheduler missed a deadline")
    if len(ties) > _MOST_TIES:
        count = sum(len(groups[names]) for names in ties)
        yield f"At {count:,} points the intervals leave two or more in the lead, as the table shows."


def _finding(results: SweepResults, names: Sequence[str], points: dict[Place, list[Row]]) -> str:
    rows = [row for own in points.values() for row in own]
    theirs = _percentages([row["mean"] for row in rows if row["scheduler"] in names])
    if len(names) == 1:
        behind = ([row["mean"] for row in own if row["scheduler"] != names[0]] for own in points.values())
        nearest = [min(means) for means in behind if means]
        text = f"{names[0]} misses least: {theirs}"
        text += f", against {_percentages(nearest)} for the next" if nearest else ""
    elif len(names) == len(results.schedulers):
        text = f"the intervals do not tell the schedulers apart; they miss {theirs}"
    else:
        text = f"the lead is between {listed(names, _MOST_NAMED)}, which the intervals do not tell apart; "
        text += f"they miss {theirs}"
    return _sentence(results, list(points), text, opens_with_name=len(names) == 1)


def _sentence(results: SweepResults, places: Sequence[Place], text: str, opens_with_name: bool = False) -> str:
    if results.keys:
        return f"At {where(results, places)}, {text}."
    return f"{text if opens_with_name else text[0].upper() + text[1:]}."


def _lowest_means(results: SweepResults, points: dict[Place, list[Row]]) -> Iterator[str]:
    groups: dict[tuple[str, ...], dict[Place, float]] = {}
    for place, rows in points.items():
        least = min(row["mean"] for row in rows)
        groups.setdefault(tuple(row["scheduler"] for row in rows if row["mean"] == least), {})[place] = least
    for names, means in groups.items():
        text = f"the lowest miss ratio is {_percentages(list(means.values()))}, under {listed(names, _MOST_NAMED)}"
        yield _sentence(results, list(means), text)


def _against_baseline(results: SweepResults, rows: Sequence[Row]) -> Iterator[str]:
    if len(results.schedulers) <= 2 or len(results.places) == 1:  # the findings and the table have said it
        return
    baseline = rows[0]["baseline"]
    for name in results.schedulers:
        intervals = [paired_interval(row) or (0, 0) for row in rows if row["scheduler"] == name != baseline]
        less, more = sum(high < 0 for _, high in intervals), sum(low > 0 for low, _ in intervals)
        parts = [f"{word} at {count:,}" for word, count in (("less", less), ("more", more)) if count]
        if parts:
            yield f"Against {baseline}, {name} misses {' and '.join(parts)} of {plural(len(intervals), 'point')}."
        elif intervals:
            yield f"Against {baseline}, no difference is shown for {name} at any point."


def _percentages(shares: Sequence[float]) -> str:
    ends = (f"{rounded(SHARE.unit.of(share), 3 if share < 0.999 else 6)}%" for share in (min(shares), max(shares)))
    return " to ".join(dict.fromkeys(ends))


def _extremes(results: SweepResults, rows: Sequence[Row], subject: str) -> list[str]:
    """Where the means are lowest and highest, unless they are all the same."""
    least, most = min(row["mean"] for row in rows), max(row["mean"] for row in rows)
    if least == most:
        return []
    low, high = (where(results, [results.place_of(row) for row in rows if row["mean"] == end]) for end in (least, most))
    return [f"{subject} lowest at {low}, and highest at {high}."]


def where(results: SweepResults, places: Sequence[Place]) -> str:
    """Such as "loss = 10% and 20% (with delay = 5 ms)"."""
    if len(places) == len(results.places) > 1:
        return "every point"
    first, *others = results.varied
    panels: dict[Place, set[Cell]] = {}
    for place in places:
        panels.setdefault(place[1:], set()).add(place[0])
    if len(panels) > 3:
        return f"{len(places):,} of the {len(results.places):,} points"
    parts = []
    for rest, values in panels.items():
        given = [f"{in_sentence(one.words)} = {one.shown(value)}" for one, value in zip(others, rest, strict=True)]
        along = f"{in_sentence(first.words)} = {_stretches(first, values)}"
        parts.append(f"{along} (with {listed(given, len(given))})" if given else along)
    return ", and at ".join(parts)


def _stretches(varied: VariedKey, values: set[Cell]) -> str:
    """Three or more neighbouring numbers are given by their ends."""
    parts = []
    for (chosen, numbers), group in groupby(varied.values, lambda value: (value in values, value in varied.amounts)):
        shown = [varied.shown(value) for value in group if chosen]
        parts += [f"{shown[0]} to {shown[-1]}"] if numbers and len(shown) > 2 else shown
    return listed(parts, 2 * _MOST_NAMED)


def method(results: SweepResults) -> str:
    seeds = results.seeds
    if len(seeds) < 2:
        return f"Each number is of one run{f', with seed {seeds[0]}' if seeds else ''}."
    span = f"{seeds[0]} to {seeds[-1]}" if seeds[-1] - seeds[0] == len(seeds) - 1 > 1 else listed([*map(str, seeds)], 8)
    text = f"Each number is the mean of {len(seeds):,} seeds: {span}."
    paired = next((row for row in results.points if row.get("difference_low") is not None), None)
    if paired and len(results.schedulers) > 1:
        text += (
            f" Every scheduler met the same seeds, and is judged by the 95% interval of its difference from "
            f"{paired['baseline']}. One is ahead of another where its interval lies wholly below the other's."
        )
        if len(results.schedulers) > 2:
            text += " To test another against the rest, make it the baseline."
        if _few_seeds_missed(results):
            text += " An interval is wide where under three seeds had a miss, and more seeds narrow it."
        if len(results.rows("miss_ratio")) > 2:
            text += " No allowance is made for the number of comparisons."
    return text


def _few_seeds_missed(results: SweepResults) -> bool:
    missed = Counter((results.place_of(run), run["scheduler"]) for run in results.runs if run.get("misses"))
    return any(missed[results.place_of(run), run["scheduler"]] < 3 for run in results.runs)


def caveats(results: SweepResults) -> Iterator[str]:
    rows = results.rows("miss_ratio" if results.schedulers else OF_ONE_FRAME[0])
    for key in dict.fromkeys(key for row in rows for key in results.limits(row)):
        own = [row for row in rows if key in results.limits(row)]
        limited = set(map(results.place_of, own))
        names = list(dict.fromkeys(row["scheduler"] for row in own if "scheduler" in row))
        whose = f" of {listed(names, _MOST_NAMED)}" if names else ""
        text = f"the scenario's {key} limited some decisions{whose}"
        told = _sentence(results, [place for place in results.places if place in limited], text)
        yield f"{told} Those points are ringed in the figures. Raise {key} to lift the limit."
    empty = {(results.place_of(run), run["seed"]) for run in results.runs if run.get("requests") == 0}
    if empty:
        instances = len({(results.place_of(run), run["seed"]) for run in results.runs})
        left_out = any(row["samples"] < len(results.seeds) for row in rows)
        fate = "are left out of the miss ratio" if left_out else "count in the means all the same"
        yield f"{len(empty):,} of the {instances:,} instances had no request. Such instances {fate}."
    if late := sum(run.get("verdicts_changed") or 0 for run in results.runs):
        yield f"The host was slow, which caused {plural(late, 'miss')} that the model would not have had."
    if any(row["samples"] > 1 for row in rows) and not any(map(has_interval, rows)):
        yield "These tables have no bounds of intervals, as release 1.0.0 wrote none. Run the sweep again for them."
