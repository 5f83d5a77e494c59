"""A run's summary, worked out from its logs in the auditor's pass. See docs/run-folder.md."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from common.files import write_atomically
from common.log.events import FORMAT, Event, NewPacket
from common.log.host import Host
from common.log.ownership import SAVED
from common.log.programs import ProgramRecord, describe_failure, read_records
from common.names import RELAY
from common.radio import phy
from common.scenario.resolved import ResolvedScenario
from common.scenario.schedulers.guarantees import optimal_caveats
from common.scenario.units import show_rate
from common.times import NEVER
from rsnc import __version__
from rsnc.analysis.audit import Audit
from rsnc.analysis.checks.medium import drop_reasons
from rsnc.analysis.checks.saved import SavedCheck
from rsnc.analysis.folder import SUMMARY_FILE, RunFolder
from rsnc.analysis.logs import LogFile, gaps, open_logs, relay_log_end
from rsnc.analysis.merging import merged, merged_events
from rsnc.analysis.records import Conditions, Item, Outcome, Violation
from rsnc.analysis.tally import Cell, Tally, micro
from rsnc.analysis.written import WHERE_ANY, changed_input, disagreement

Summary = dict[str, Any]

_TOTALS = (
    "transmissions", "coded_frames", "repairs", "corrupt", "decisions_cut_short",
    "decisions_windowed", "airtime_ns", "uplink_airtime_ns", "report_airtime_ns", "payload_bytes",
    "header_bytes", "reports", "reports_lost",
)  # fmt: skip
_OLD_GOODPUT = (
    "This run is from release 1.0.0, whose goodput could reward giving up early. By the present rule it is {} in all."
)


class Reading:
    """One pass over a folder. Its verdicts are ready once `items` is used up."""

    def __init__(self, folder: RunFolder, horizons: Iterable[int] | None = None) -> None:
        """With `horizons` the logs may still grow, and the relay's must come to end in order."""
        self.folder = folder
        self.logs = open_logs(folder.path, folder.nodes)
        self._horizons = horizons
        realtime = folder.clock == "realtime"
        host = folder.host if realtime else None
        if host and len(host.offsets) != len(folder.scenario.links):  # some receiver gave no account of the network
            host = None
        self.audit = Audit(folder.scenario, Conditions(realtime=realtime, revision=folder.revision, host=host))
        self._tally = Tally(folder.scenario.repair, lags=realtime)

    def items(self) -> Iterator[Item]:
        return chain.from_iterable(self._batches())

    def _batches(self) -> Iterator[list[Item]]:
        folder, audit, saved = self.folder, self.audit, self._saved_check()
        relay_log_ends = relay_log_end(self.logs[0].path) if self._horizons is None else NEVER
        for items in audit.batches(merged(self.logs, self._horizons or ()), relay_log_ends):
            if saved and not audit.problem:
                for item in items:
                    if type(item) is Outcome:
                        saved.note(item)
            yield items
        problem = next((log.damage for log in self.logs if log.damage), audit.problem)
        if changed := changed_input(folder):
            problem = f"{problem} ({changed})" if problem else changed
        audit.problem = problem or (self._check_saved(saved) if saved else "")

    def _saved_check(self) -> SavedCheck | None:
        folder = self.folder
        if folder.start.get("save"):
            return SavedCheck(folder.path, folder.scenario)
        # Before revision 1 the log did not say whether the run saved.
        if folder.revision or not (folder.path / SAVED).exists():
            return None
        saved = SavedCheck(folder.path, folder.scenario)
        return saved if saved.any_exists() else None

    def _check_saved(self, saved: SavedCheck) -> str:
        lifetimes, lines = self.audit.lifetimes, LogFile(self.logs[0].path).numbered()
        packets = (event for _, event in lines if type(event) is NewPacket)
        whole = lifetimes.status if RELAY in lifetimes.status else ()
        try:
            saved.check(packets, whole=whole, restarted=lifetimes.restarted)
        except Violation as violation:
            return str(violation)
        return ""

    @property
    def gaps(self) -> list[str]:
        left_open = any(cell.unfinished for cell in self._tally.cells.values())
        return gaps(self.logs, self.folder.scenario.open_ended and not left_open)

    def summary(self) -> Summary:
        """A folder from release 1.0.0 keeps the goodput that it was written with, and says what it would be now."""
        self._tally.count(self.items())
        summaries = self._summaries()
        own, present = summaries[-1], summaries[0]["goodput_bps"]
        if own["goodput_bps"] != present:
            own["caveats"] = [*own.get("caveats", ()), _OLD_GOODPUT.format(show_rate(present, 3))]
        return own

    def disagreement(self) -> str:
        """Where summary.json is not what the logs give. Call after `summary`."""
        return disagreement(self.folder, self._summaries(), relay_ended=bool(self.logs[0].status))

    def _summaries(self) -> list[Summary]:
        """By the present rules, and then by release 1.0.0's if the folder is from that."""
        return [self._summary()] if self.folder.revision else [self._summary(), self._summary(first_release=True)]

    def _summary(self, first_release: bool = False) -> Summary:
        folder, found = self.folder, self.gaps
        status = self.logs[0].status if self.logs[0].status != "complete" or not found else ""
        head = {"status": status or "incomplete", "gaps": found, "clock": folder.clock}
        if folder.clock == "realtime":
            head["dilation"] = folder.start.get("dilation", 1.0)
        summary = summarise(head, folder.scenario, self._tally, self.audit, folder.host, first_release)
        if programs := folder.scenario.spec.programs:
            records = read_records(folder.path)
            summary["programs"] = {
                name: _program(records.get(name) or ProgramRecord(keys.at or RELAY, keys.background))
                for name, keys in programs.items()
            }
        return summary


def _program(record: ProgramRecord) -> Summary:
    entry = {
        key: getattr(record, key) for key in ("exit", "at", "background", "start_ns", "end_ns", "stopped", "failed")
    }
    return entry | ({"error": record.error} if record.failed else {})


def summarise_events(scenario: ResolvedScenario, logs: Sequence[Sequence[Event]], host: Host) -> Summary:
    """For a `sim` run that was kept in memory."""
    audit, tally = Audit(scenario, Conditions()), Tally(scenario.repair, lags=False)
    tally.count(audit.walk(merged_events(logs)))
    return summarise({"status": "complete", "gaps": [], "clock": "sim"}, scenario, tally, audit, host)


def write_summary(folder: Path, summary: Summary) -> None:
    write_atomically(folder / SUMMARY_FILE, json.dumps(summary, indent=2).encode() + b"\n")


def summarise(
    head: Summary,
    scenario: ResolvedScenario,
    tally: Tally,
    audit: Audit,
    host: Host | None,
    first_release: bool = False,
) -> Summary:
    """`head` has its status, gaps and clock. With `first_release`, the figures are those that release 1.0.0 gave."""
    spec = scenario.spec
    by_flow, by_receiver = defaultdict(list), defaultdict(list)
    for (flow, receiver), cell in tally.cells.items():
        by_flow[flow].append(cell)
        by_receiver[receiver].append(cell)
    receivers = {name: Cell.of(by_receiver[name]) for name in scenario.destinations}
    whole = Cell(receivers.values())
    flows = {name: Cell.of(cells) for name, cells in by_flow.items()}
    ends = {name: cell.last if first_release else cell.end(batch=name is None) for name, cell in flows.items()}
    span = max(ends.values(), default=0) - whole.first
    # A receiver's reports serve all its flows, and are shared out by their requests.
    flow_reports: defaultdict[str | None, float] = defaultdict(float)
    for (flow, name), cell in tally.cells.items():
        if name in receivers:
            flow_reports[flow] += tally.report_bytes[name] * cell.requests / receivers[name].requests
    reasons = drop_reasons(scenario)
    drops = {name: {reason: tally.drops[name, reason] for reason in reasons} for name in receivers}
    summary = {
        "format": FORMAT,
        "rsnc": __version__,
        **head,
        "scheduler": scenario.scheduler.label,
        "seed": spec.seed,
        "side_information": "learned" if scenario.learned else "fixed",
        **whole.figures(span),
        **{key: tally.totals[key] for key in _TOTALS},
        "frames_saved": None if tally.totals["combinations"] else audit.frames_saved,
        "report_bytes": sum(tally.report_bytes.values()),
        "drops": {reason: sum([mine[reason] for mine in drops.values()]) for reason in reasons},
        "duration_ns": audit.last_time,
        "scheduler_ms": host.scheduler_ns / 1e6 if host else None,
        "wall_ms": host.wall_ns / 1e6 if host else None,
        "nodes_lost": list(tally.nodes_lost),
        "network": host.network if host else {},
        "audit": {"ok": not audit.problem, "problem": audit.problem or None},
    }
    if audit.access:
        summary["medium"] = audit.access.split.figures(audit.last_time)
        summary["medium"]["report_interval_ns"] = scenario.report_interval if scenario.reports else None
    if host and host.buffer_limit:
        summary["buffer_limit"] = host.buffer_limit
    if host and host.scheduler_warnings:
        summary["scheduler_warnings"] = host.scheduler_warnings
    if scenario.live:
        summary["live"] = True
    if scenario.readings:
        summary["readings"] = scenario.readings
    if warnings := _warnings(scenario, tally):
        summary["warnings"] = warnings
    summary |= {key: tally.totals[key] for key in WHERE_ANY if tally.totals[key]}
    if tally.link_changes:
        summary["link_changes"] = [
            {"t_ns": change.t_ns, "receiver": change.receiver, "settings": change.settings}
            for change in tally.link_changes
        ]
    if spec.scheduler == "optimal":
        summary["caveats"] = optimal_caveats(scenario, summary["decisions_cut_short"])
    if head["clock"] == "realtime":
        summary["timing"] = _timing(summary, tally, host)
    summary["receivers"] = {
        name: cell.figures(span)
        | {"airtime_ns": round(tally.receiver_airtime[name]), "report_bytes": tally.report_bytes[name]}
        | {"drops": drops[name]}
        for name, cell in receivers.items()
    }
    summary["flows"] = {
        name: (flows[name].figures(ends[name] - flows[name].first) if name in flows else Cell().figures(0))
        | {"airtime_ns": round(tally.flow_airtime[name]), "report_bytes": round(flow_reports[name])}
        for name in (flow.name for flow in scenario.flows if not flow.routed or flow.name in flows)
    }
    with_margins = {*scenario.live, *(flow.name for flow in scenario.flows if flow.recording)}
    for name in () if first_release else summary["flows"].keys() & with_margins:
        summary["flows"][name]["margin_ns"] = scenario.margin(name)
    return summary


def _warnings(scenario: ResolvedScenario, tally: Tally) -> list[str]:
    """A live program's packets, or an XOR's headers, may make a frame too long where the scenario did not show it."""
    unforeseen = scenario.spec.phy == "802.11a" and not any(line.startswith("phy: ") for line in scenario.warnings)
    if unforeseen and tally.longest_frame > phy.MOST_PSDU:
        return [*scenario.warnings, f"phy: {phy.too_long(tally.longest_frame)}"]
    return scenario.warnings


def _timing(summary: Summary, tally: Tally, host: Host | None) -> Summary:
    p50, p99, most = (micro(lag) for lag in tally.lag.percentiles(0.5, 0.99, 1))
    offsets = host.offsets if host else {}
    late = {"late_to_program": tally.totals["late_to_program"], "late_to_program_max_us": micro(tally.latest_hand_over)}
    return {
        "lag_p50_us": p50,
        "lag_p99_us": p99,
        "lag_max_us": most,
        "verdicts_changed": summary["misses_by_reason"].get("host", 0),
        **(late if "program_delay_max_us" in summary else {}),
        "late_reports": host.late_reports if host else None,
        "clock_offsets": {
            name: {"offset_us": micro(offset.offset_ns), "uncertainty_us": micro(offset.uncertainty_ns)}
            for name, offset in offsets.items()
        },
    }


def failure(summary: Summary) -> str:
    """Why a run does not count as completed and checked; nothing if it does."""
    if not summary["audit"]["ok"]:
        return f"the audit failed: {summary['audit']['problem']}"
    if summary["nodes_lost"]:
        return f"lost {', '.join(summary['nodes_lost'])} during the run; its open requests ended as node_lost"
    if summary["status"] != "complete" and summary["gaps"]:
        return "the run is incomplete: " + "; ".join(summary["gaps"])
    programs = summary.get("programs", {}).items()
    return "\n".join(describe_failure(name, own) for name, own in programs if own["failed"] and not own["background"])
