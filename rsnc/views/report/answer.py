"""What a reader asks first, of one run or of several: how many missed, why, who fared worst, and what to try."""

import json
import shlex
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from common.names import RELAY
from common.scenario.loading import spec_tree
from common.scenario.units import show_time
from common.words import plural
from rsnc.analysis.folder import RunFolder, input_digest
from rsnc.analysis.summary import Summary
from rsnc.views.contention import airtime
from rsnc.views.report.advice import advise, as_argument
from rsnc.views.text import listed

# Each stands alone, for any number of misses. A request's story has them in more detail, in explain.REASONS.
CAUSES = {
    "unreachable": "the deadline was too short for the link, even with no wait",
    "passed_over": "no frame that could deliver the packet was sent before it was too late",
    "tokens": "the link's token bucket did not fill in time",
    "loss": "the frame was lost on the link, and no repair came in time",
    "collision": "the frame collided, and no repair came in time",
    "rate": "the frame was sent faster than the link can hear",
    "late": "the frame arrived after the deadline",
    "undecodable": "a coded frame came, but the receiver had too little to decode it",
    "outage": "the link was down, or too slow, when the packet was due",
    "overflow": "a queue was full",
    "uplink": "the packet did not get from its sender to the relay in time",
    "host": "the computer that ran the emulation fell behind",
    "network": "the real network lost a datagram that the model delivered",
    "node_lost": "the receiver's process died",
    "corrupt": "the decoded bytes failed their checksum",
}


class Point(NamedTuple):
    topic: str
    text: str
    command: str = ""


@dataclass(frozen=True)
class Findings:
    alarms: list[str]  # why the figures may not be what they seem
    headline: str
    points: list[Point] = field(default_factory=list)

    def sentences(self) -> list[str]:
        """A command has an indented line to itself."""
        told = (f"{topic}: {text}" + (f"\n  {command}" if command else "") for topic, text, command in self.points)
        return [*self.alarms, self.headline, *told]


class Played(NamedTuple):
    folder: RunFolder
    summary: Summary


def answer(folder: RunFolder, summary: Summary) -> list[str]:
    """In plain sentences."""
    return answer_of(Played(folder, summary)).sentences()


def answer_of(run: Played, tried: Collection[str] = ()) -> Findings:
    """`tried` has the families of schedulers that are not worth suggesting."""
    summary, alarms = run.summary, list(_alarms(run.summary))
    if not summary["requests"]:
        return Findings(alarms, "This run had no requests.")
    if not _ended(summary):
        return Findings(alarms, f"No request had ended, of {summary['requests']:,}, when the logs stop.")
    which = " that ended" if summary["unfinished"] else ""
    if not summary["misses"]:
        return Findings(alarms, f"No misses in {plural(_ended(summary), 'request')}{which}.")
    headline = f"{summary['misses']:,} of {plural(_ended(summary), 'request')}{which} missed ({percent(summary)})."
    return Findings(alarms, headline, [_main_cause(summary), *_worst_receiver(summary), *_to_try(run, tried)])


def _alarms(summary: Summary) -> Iterator[str]:
    if not summary["audit"]["ok"]:
        yield f"The audit failed, so do not rely on these figures: {summary['audit']['problem']}"
    if summary["gaps"]:
        yield f"The run is incomplete: {'; '.join(summary['gaps'])}."
    if summary["nodes_lost"]:
        yield f"Lost during the run: {', '.join(summary['nodes_lost'])}."
    for name, own in summary.get("programs", {}).items():
        if own["failed"] and not own["background"]:
            yield f"The program {name} failed."


def _ended(figures: Summary) -> int:
    return int(figures["hits"] + figures["misses"])


def _ratio(figures: Summary) -> Fraction:
    return Fraction(figures["misses"], _ended(figures))


def percent(figures: Summary) -> str:
    """Never 0% if any missed, nor 100% if any hit."""
    share = float(_ratio(figures))
    if 0 < share < 0.001:
        return "under 0.1%"
    return "over 99.9%" if 0.999 < share < 1 else f"{share:.1%}"


def _main_causes(summary: Summary) -> list[str]:
    counts = summary["misses_by_reason"]
    return [cause for cause, count in counts.items() if count == max(counts.values())]


def _main_cause(summary: Summary) -> Point:
    causes, misses = _main_causes(summary), summary["misses"]
    count = summary["misses_by_reason"][causes[0]]
    if len(causes) > 1:
        told = "; ".join(f"{CAUSES.get(cause, 'unknown')} ({cause})" for cause in causes)
        return Point("Main causes", f"A tie, at {plural(count, 'miss')} each: {told}.")
    share = f"{count:,} of the {misses:,} misses" if count < misses else "every miss" if misses > 1 else "the one miss"
    return Point("Main cause", f"{CAUSES.get(causes[0], 'unknown').capitalize()} ({share}, logged as {causes[0]}).")


def _worst_receivers(summary: Summary) -> list[str]:
    """Those with the highest miss ratio; none if nothing missed."""
    ratios = {name: _ratio(own) for name, own in summary["receivers"].items() if _ended(own)}
    highest = max(ratios.values(), default=0)
    return [name for name, ratio in ratios.items() if ratio == highest > 0]


def _worst_receiver(summary: Summary) -> Iterator[Point]:
    if not (names := _worst_receivers(summary)):
        return
    own, judged = summary["receivers"][names[0]], sum(map(bool, map(_ended, summary["receivers"].values())))
    who = listed(["the relay" if name == RELAY else name for name in names])
    if len(names) > 1:
        who = f"all {judged:,}" if len(names) == judged > 2 else who
        yield Point("Worst receivers", f"A tie: {who} each missed {percent(own)}.")
    else:
        only = ", the only one with requests," if judged == 1 else ""
        yield Point("Worst receiver", f"{who}{only} missed {own['misses']:,} of {_ended(own):,} ({percent(own)}).")


def _to_try(run: Played, tried: Collection[str]) -> Iterator[Point]:
    folder, summary = run
    if not summary["audit"]["ok"]:
        return
    # Of tied causes, each has its likeliest remedy before any has its second.
    causes = _main_causes(summary)
    remedies = [advise(folder, summary, cause, tried) for cause in causes]
    found = {advice.kind: advice for place in (0, 1) for own in remedies for advice in own[place : place + 1]}
    for topic, advice in zip(("Try", "Or"), found.values(), strict=False):
        yield Point(topic, advice.why, advice.command(folder))
    if not found:
        listing = shlex.join(["rsnc", "logs", as_argument(folder.path), "--event", "miss"])
        yield Point("Try", "No one setting stands out. List the misses, and read their stories below.", listing)


def is_sound(summary: Summary) -> bool:
    """Whether it can be ranked beside others."""
    return bool(summary["audit"]["ok"] and not summary["gaps"] and _ended(summary))


def ranked(runs: Mapping[str, Played]) -> list[str]:
    """The sound ones, by miss ratio and then by airtime."""
    sound = {label: run.summary for label, run in runs.items() if is_sound(run.summary)}
    return sorted(sound, key=lambda label: (_ratio(sound[label]), airtime.total(sound[label])))


def answer_across(runs: Mapping[str, Played]) -> Findings:
    """Of several runs, by their labels. The cause, the receiver and the advice are those of the best."""
    alarms = [f"{label}: {alarm}" for label, run in runs.items() for alarm in _alarms(run.summary)]
    if differing := differences(list(runs.values())):
        alarms.append(f"These runs differ in more than the scheduler: {listed(differing, 6)}.")
    if not (order := ranked(runs)):
        return Findings(alarms, "None of these runs is complete, audited and has requests, so none is ranked.")
    if unranked := [label for label in runs if label not in order]:
        alarms.append(f"Left out of the ranking: {listed(unranked)}.")
    best, worst = runs[order[0]], runs[order[-1]]
    first, last = (
        [label for label in order if _ratio(runs[label].summary) == _ratio(end.summary)] for end in (best, worst)
    )
    missed = _missed([runs[label].summary for label in first])
    if len(first) == 1:
        least = "least: " if len(order) > 1 else ""
        headline = f"{first[0]} missed {least}{missed}."
    else:
        who = f"All {len(order)} runs" if len(first) == len(order) > 2 else listed(first)
        headline = f"{who} tie, each missing {missed}."
    points = list(_least_airtime({label: runs[label].summary for label in first}))
    if first != last:
        points.append(_the_rest(runs, [label for label in order if label not in first], last))
    tried = () if differing else {run.folder.scenario.scheduler.family for run in runs.values()}
    own = answer_of(best, tried).points
    points += [point._replace(topic=f"{point.topic} under {order[0]}") for point in own if not point.command]
    points += [point for point in own if point.command][:1]
    if not differing and len(order) > 1 and not best.folder.scenario.predictable and worst.summary["misses"]:
        points += _more_seeds([runs[label] for label in order[:3]])
    return Findings(alarms, headline, points)


def _missed(tied: list[Summary]) -> str:
    """With counts, if they are the same for all."""
    first = tied[0]
    if len(set(map(_ended, tied))) > 1:
        return percent(first) if first["misses"] else "none"
    requests = plural(_ended(first), "request")
    return f"{first['misses']:,} of {requests} ({percent(first)})" if first["misses"] else f"none of {requests}"


def _the_rest(runs: Mapping[str, Played], rest: list[str], last: list[str]) -> Point:
    def told(labels: list[str]) -> str:
        summary = runs[labels[0]].summary
        if len(labels) > 1:
            return f"{listed(labels)}, each with {percent(summary)}"
        return f"{labels[0]}, with {plural(summary['misses'], 'miss')} ({percent(summary)})"

    second = [label for label in rest if _ratio(runs[label].summary) == _ratio(runs[rest[0]].summary)]
    return Point("Second", f"{told(second)}." + ("" if second == last else f" Last: {told(last)}."))


def _more_seeds(leaders: list[Played]) -> Iterator[Point]:
    if all(run.folder.scenario.builtin_scheduler for run in leaders):
        named = [word for run in leaders for word in ("--scheduler", run.summary["scheduler"])]
        words = ["rsnc", "compare", as_argument(leaders[0].folder.path), "--seeds", "10", *named]
        yield Point("Check", "This is one seed, and another may change the order.", shlex.join(words))


def _least_airtime(tied: Mapping[str, Summary]) -> Iterator[Point]:
    times = {label: airtime.total(summary) for label, summary in tied.items()}
    least = min(times.values())
    if len(leanest := [label for label, time in times.items() if time == least]) < len(tied):
        yield Point("Least airtime of those", f"{listed(leanest)}, with {show_time(least, 4)}.")


def differences(runs: Sequence[Played]) -> list[str]:
    """The scenario's keys, but for the scheduler, in which the runs are not alike."""
    trees = []
    for folder, summary in runs:
        tree = spec_tree(folder.scenario.spec) | {key: summary.get(key) for key in ("clock", "link_changes")}
        tree["input files"] = [input_digest(file.parent, file.name) for file in folder.scenario.files]
        # Each folder has its own copy of the files.
        here = json.dumps(str(folder.path.absolute()))[1:-1]
        trees.append({key: json.dumps(value, default=str).replace(here, "") for key, value in tree.items()})
    keys = dict.fromkeys(key for tree in trees for key in tree if key != "scheduler")
    return [key.replace("_", " ") for key in keys if len({tree.get(key) for tree in trees}) > 1]
