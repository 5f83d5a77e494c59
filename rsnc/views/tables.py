"""A run as tidy tables: a row for each request, and one for each frame."""

import csv
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from common.files import replacing
from common.log import events
from common.names import RELAY
from common.scenario.resolved import ResolvedScenario
from rsnc.analysis.derived import check_replaceable
from rsnc.analysis.records import FrameRecord, Outcome
from rsnc.analysis.summary import Reading
from rsnc.views.text import frame_kind

Row = dict[str, Any]

REQUEST_COLUMNS = (
    "packet", "receiver", "flow", "size_bytes", "benefit", "arrived_ns", "deadline_ns", "outcome", "reason",
    "frame", "ended_ns", "model_ns", "delay_ns", "slack_ns", "via",
)  # fmt: skip
FRAME_COLUMNS = (
    "frame", "start_ns", "airtime_ns", "rate_bps", "size_bytes", "degree", "packets", "receivers", "gain", "loss",
    "repairs", "rate_drops", "tokens_drops", "loss_drops", "aborted", "kind", "proactive", "coefficients", "repair_key",
)  # fmt: skip


_CONTENTION_COLUMNS = ("attempt", "addressee", "acknowledged", "backoff", "collided", "collision_drops")


def request_columns(scenario: ResolvedScenario) -> tuple[str, ...]:
    return (*REQUEST_COLUMNS, "overheard") if scenario.overhearers else REQUEST_COLUMNS


def frame_columns(scenario: ResolvedScenario) -> tuple[str, ...]:
    if scenario.contended:
        return (*FRAME_COLUMNS, "to", *_CONTENTION_COLUMNS)
    return (*FRAME_COLUMNS, "to") if scenario.access_point else FRAME_COLUMNS


def request_row(outcome: Outcome, columns: Sequence[str]) -> Row:
    """What does not apply to it is None."""
    record, receiver, ending = outcome.packet, outcome.receiver, outcome.ending
    packet, deadline = record.event, record.event.wants[receiver]
    row: Row = {
        "packet": packet.packet,
        "receiver": receiver,
        "flow": packet.flow,
        "size_bytes": packet.size,
        "benefit": packet.benefit,
        "arrived_ns": record.born,
        "deadline_ns": deadline,
        "outcome": "unfinished",
        "overheard": ending is not None and ending.frame == 0 and receiver != RELAY,
    }
    if ending is not None:
        row |= {"outcome": "hit"} if isinstance(ending, events.Hit) else {"outcome": "miss", "reason": ending.reason}
        row["frame"] = ending.frame or None  # no frame brings a packet to the relay
        row |= {"ended_ns": ending.t_ns, "model_ns": ending.model_ns, "via": ending.via}
        if ending.model_ns is not None:
            row |= {"delay_ns": ending.t_ns - record.born, "slack_ns": deadline - ending.t_ns}
    return {column: row.get(column) for column in columns}


def frame_row(frame: FrameRecord, columns: Sequence[str]) -> Row:
    tx, reasons = frame.event, list(frame.dropped.values())
    row = {
        "frame": tx.frame,
        "start_ns": tx.t_ns,
        "airtime_ns": frame.airtime,
        "rate_bps": tx.rate_bps,
        "size_bytes": tx.size,
        "degree": len(tx.packets),
        "packets": tx.packets,
        "receivers": tx.receivers,
        "gain": tx.gain,
        "loss": tx.loss,
        "repairs": tx.repairs,
        "rate_drops": reasons.count("rate"),
        "tokens_drops": reasons.count("tokens"),
        "loss_drops": reasons.count("loss"),
        "aborted": frame.aborted,
        "kind": frame_kind(tx),
        "proactive": tx.proactive,
        "coefficients": tx.coefficients,
        "repair_key": tx.repair_key,
        "to": tx.to,
        "attempt": tx.attempt,
        "addressee": tx.addressee,
        "acknowledged": None if tx.addressee is None else not (tx.collided or tx.addressee in frame.dropped),
        "backoff": tx.backoff,
        "collided": tx.collided,
        "collision_drops": reasons.count("collision"),
    }
    return {column: row[column] for column in columns}


def _cell(value: object) -> object:
    if isinstance(value, list):
        return json.dumps(value, ensure_ascii=False)
    # A spreadsheet would take these for the start of a formula.
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@", "'")) else value


@contextmanager
def csv_file(path: Path, header: Sequence[str]) -> Iterator[Callable[[Row], object]]:
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, header))
        yield lambda row: writer.writerow([_cell(row.get(column)) for column in header])


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Row]) -> None:
    with csv_file(path, header) as write:
        for row in rows:
            write(row)


def export(reading: Reading, folder: Path) -> tuple[Path, Path]:
    paths = folder / "requests.csv", folder / "frames.csv"
    for path in paths:
        check_replaceable(path)
    of_requests, of_frames = request_columns(reading.folder.scenario), frame_columns(reading.folder.scenario)
    with csv_file(paths[0], of_requests) as write_request, csv_file(paths[1], of_frames) as write_frame:
        for item in reading.items():
            if type(item) is Outcome:
                write_request(request_row(item, of_requests))
            elif type(item) is FrameRecord:
                write_frame(frame_row(item, of_frames))
    return paths
