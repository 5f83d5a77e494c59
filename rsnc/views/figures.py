"""A summary's figures as rows of text, for the terminal and for the page."""

import re
from collections.abc import Mapping
from typing import Any

from common.names import RELAY
from common.scenario.units import show_rate, show_size, show_time
from common.words import agreeing, plural
from rsnc.analysis.summary import Summary
from rsnc.views.contention import airtime
from rsnc.views.text import listed, settings, when

LIMITS = {"decisions_windowed": "window", "decisions_cut_short": "search_steps"}
_CHANGES_TOLD = 12
_FOR_A_TERMINAL = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]|[\x00-\x08\x0b-\x1f\x7f]")


def limited_by(figures: Mapping[str, Any]) -> list[str]:
    """The scenario's keys that limited a decision, so that the scheduler was not quite the one that it is named for."""
    return [limiting_key(count, figures) for count in LIMITS if figures[count]]


def limiting_key(count: str, figures: Mapping[str, Any]) -> str:
    """The one to raise, for a count among these figures."""
    is_optimal = str(figures.get("scheduler")).partition("(")[0] == "optimal"
    return "effort" if is_optimal and count == "decisions_cut_short" else LIMITS[count]


def _micro(us: float | None) -> str:
    return "–" if us is None else show_time(round(us * 1000), 3)


def _ratio(figures: Mapping[str, Any]) -> str:
    if not figures["hits"] + figures["misses"]:
        return "–"
    return f"{figures['miss_ratio']:.1%}" if not 0 < figures["miss_ratio"] < 0.001 else "<0.1%"


def _counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count) or "none"


def headline(summary: Summary) -> dict[str, str]:
    s = summary
    rows = {
        "requests": f"{s['requests']:,}" + (f" ({s['unfinished']:,} unfinished)" if s["unfinished"] else ""),
        "hits": f"{s['hits']:,}",
        "misses": f"{s['misses']:,} ({_ratio(s)})" + (f": {_counts(s['misses_by_reason'])}" if s["misses"] else ""),
        "frames": f"{s['transmissions']:,}, of which {s['coded_frames']:,} coded"
        + (f" and {s['aborted']:,} aborted" if s.get("aborted") else "")
        + ("; each attempt counts" if "medium" in s else ""),
        **({"combinations": f"{s['combinations']:,} of the frames"} if s.get("combinations") else {}),
        **({} if s["frames_saved"] is None else {"frames saved by coding": f"{s['frames_saved']:,}"}),
        "drops": _counts(s["drops"]),
        **({"overheard": f"{heard:,} of the senders' transmissions"} if (heard := s.get("overheard_uplinks")) else {}),
        **airtime.rows(s),
        "overhead": f"{show_size(s['header_bytes'], 3)} of headers, {show_size(s['report_bytes'], 3)} of reports",
    }
    if "program_delay_p50_us" in s:
        delays = (f"{name} {_micro(s[f'program_delay_{name}_us'])}" for name in ("p50", "p99", "max"))
        rows["delay to the program"] = ", ".join(delays)
    if live := {name: own for name, own in s["flows"].items() if "margin_ns" in own}:
        by_margin: dict[int, list[str]] = {}
        for name, own in live.items():
            by_margin.setdefault(own["margin_ns"], []).append(name)
        rows["margin"] = "; ".join(f"{show_time(margin, 3)} for {listed(names)}" for margin, names in by_margin.items())
    if timing := s.get("timing"):
        lags = ", ".join(f"{name} {_micro(timing[f'lag_{name}_us'])}" for name in ("p50", "p99", "max"))
        rows["host lag"] = lags
        rows["changed by the host"] = (
            f"{plural(timing['verdicts_changed'], 'verdict')}; {plural(timing['late_reports'] or 0, 'late report')}"
        )
        offsets = timing["clock_offsets"].values()
        if any(offset["offset_us"] for offset in offsets):
            rows["clock offsets"] = f"known to within {_micro(max(o['uncertainty_us'] for o in offsets))}"
    if s.get("programs"):
        rows["programs"] = ", ".join(f"{name} {_ending(own)}" for name, own in s["programs"].items())
    if s["status"] == "interrupted" and not s["gaps"]:
        rows["ended"] = "by Ctrl-C, or another signal"
    return rows


def _ending(program: Mapping[str, Any]) -> str:
    if program["failed"] or program["stopped"]:
        return "failed" if program["failed"] else "was stopped"
    return "succeeded" if program["exit"] == 0 else "did not start" if program["start_ns"] is None else "did not end"


def printable(output: str) -> str:
    """Without a program's colours and other control codes."""
    return _FOR_A_TERMINAL.sub("", output)


def programs(summary: Summary) -> list[list[str]]:
    """A header and a row for each; nothing if there are none. The summary has only a failed one's output."""
    rows = [["program", "at", "outcome", "exit status", "started", "ended", "the end of its output"]]
    for name, own in summary.get("programs", {}).items():
        code = own["exit"]
        rows.append(
            [
                f"{name} (background)" if own["background"] else name,
                own["at"],
                "could not start" if own["failed"] and code is None else _ending(own),
                "–" if code is None else f"signal {-code}" if code < 0 else str(code),
                *("–" if own[key] is None else show_time(own[key], 4) for key in ("start_ns", "end_ns")),
                printable(own.get("error", "")),
            ]
        )
    return [] if len(rows) == 1 else rows if any(row[-1] for row in rows[1:]) else [row[:-1] for row in rows]


def breakdown(summary: Summary, by: str) -> list[list[str]]:
    """A header, and a row for each of the `receivers` or `flows`."""
    drops = ["drops"] if by == "receivers" else []
    rows = [[by[:-1], "hits", "misses", "missed", *drops, "delay p50", "p99", "goodput", "airtime share", "reports"]]
    # These times leave out what is no one's own, such as ACKs, so as times they would not add up to the run's airtime.
    shares = airtime.percentages([own["airtime_ns"] for own in summary[by].values()])
    for (name, own), share in zip(summary[by].items(), shares, strict=True):
        linked = (by, name) != ("receivers", RELAY)  # the relay has no link of its own, and sends no reports
        rows.append(
            [
                name,
                f"{own['hits']:,}",
                f"{own['misses']:,}",
                _ratio(own),
                *(f"{sum(own[key].values()):,}" if linked else "–" for key in drops),
                _micro(own["delay_p50_us"]),
                _micro(own["delay_p99_us"]),
                show_rate(own["goodput_bps"], 3),
                share if linked else "–",
                show_size(own["report_bytes"], 3) if linked else "–",
            ]
        )
    return rows


def comparison(summaries: Mapping[str, Summary], title: str) -> list[list[str]]:
    rows = [
        [
            title,
            "hits",
            "misses",
            "missed",
            "lost benefit",
            "frames",
            "saved",
            "airtime",
            "delay p50",
            "deciding",
        ]
    ]
    for name, s in summaries.items():
        rows.append(
            [
                name,
                f"{s['hits']:,}",
                f"{s['misses']:,}",
                _ratio(s),
                f"{s['benefit_lost']:,.10g}",
                f"{s['transmissions']:,}",
                "–" if s["frames_saved"] is None else f"{s['frames_saved']:,}",
                show_time(airtime.total(s), 3),
                _micro(s["delay_p50_us"]),
                _micro(s["scheduler_ms"] and s["scheduler_ms"] * 1000),
            ]
        )
    media = [summary.get("medium") for summary in summaries.values()]
    for key in ("collisions", "retries") if any(media) else ():
        for row, cell in zip(rows, [key, *(f"{medium[key]:,}" if medium else "–" for medium in media)], strict=True):
            row.append(cell)
    limits = [", ".join(limited_by(summary)) for summary in summaries.values()]
    if any(limits):
        return [[*row, limit] for row, limit in zip(rows, ["limited by", *limits], strict=True)]
    return rows


def inputs(summary: Summary) -> list[str]:
    """How its files were read, and how its links were changed."""
    changes = summary.get("link_changes", [])
    told = [f"From {when(c['t_ns'])}, {c['receiver']} had {settings(c['settings'])}." for c in changes[:_CHANGES_TOLD]]
    if untold := len(changes) - len(told):
        told.append(f"{agreeing(untold, 'more change is', 'more changes are')} in summary.json.")
    return [*summary.get("readings", ()), *told]
