"""A trace from its file, in whichever format its keys and its shape say."""

import re
import unicodedata
from dataclasses import replace
from functools import lru_cache

from common import limits
from common.errors import InputError
from common.radio.rates import Opportunities
from common.scenario.textfile import read_text
from common.scenario.traces.cells import BadLine
from common.scenario.traces.first_release import parse_as_first_release
from common.scenario.traces.keys import TraceSpec
from common.scenario.traces.mahimahi import read_mahimahi
from common.scenario.traces.reading import Trace
from common.scenario.traces.sheet import Sheet
from common.scenario.traces.table import read_table


def load_trace(keys: TraceSpec, window: int, first_release: bool = False) -> Trace:
    """`window` is the time over which a Mahimahi trace is averaged."""
    status = keys.file.stat()
    return _load(keys, window, first_release, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=32)
def _load(keys: TraceSpec, window: int, first_release: bool, *version: int) -> Trace:
    return parse_trace(read_text(keys.file), keys, window, first_release)


def parse_trace(text: str, keys: TraceSpec, window: int, first_release: bool = False) -> Trace:
    if text.count("\n") > limits.TRACE_ROWS:
        raise InputError(f"{keys.file}: over the limit of {limits.TRACE_ROWS:,} lines")
    try:
        trace = _read(unicodedata.normalize("NFKC", text), keys, window)
    except BadLine as fault:
        place = f":{fault.number}" if fault.number else ""
        if not (keys.is_plain and (old := _as_first_release(text, keys, window))):
            raise InputError(f"{keys.file}{place}: {fault}") from None
        line = f"line {fault.number}: " if fault.number else ""
        return replace(old, doubts=[f"it is read as release 1.0.0 read it, which may be wrong ({line}{fault})"])
    if first_release and (old := _as_first_release(text, keys, window)) and old.capacity != trace.capacity:
        return replace(
            old, doubts=[f"this run's release read it otherwise, and may have misread it. Today, {trace.line}"]
        )
    return trace


def _read(text: str, keys: TraceSpec, window: int) -> Trace:
    if re.match(r'\s*(\{\s*"|\[\s*[\[{])', text):
        raise BadLine(0, "this is JSON; write its times and rates as two columns of text")
    sheet = Sheet(text, numbered=any(name and name.isdigit() for name in (keys.time, keys.rate)))
    of_a_table = keys.every or keys.rate or keys.rate_unit or keys.format
    if keys.format == "mahimahi" or (sheet.width == 1 and not of_a_table):
        return read_mahimahi(sheet, keys, window)
    return read_table(sheet, keys, text)


def _as_first_release(text: str, keys: TraceSpec, window: int) -> Trace | None:
    try:
        old = parse_as_first_release(text, "", window)
    except InputError:
        return None
    if isinstance(old, Opportunities):
        return _read("\n".join(map(str, old.milliseconds)), keys, window)
    rows = "".join(f"{time} {rate}\n" for time, rate in zip(old.times, old.rates, strict=True))
    return replace(_read(f"ns bps\n{rows}", keys, window), account="a table, as release 1.0.0 read it", keys={})
