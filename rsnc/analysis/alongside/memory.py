"""The audit of a `sim` run with flows that keeps no logs. It takes turns with the run, in one process.

The events still pass through their lines' encoding, a piece at a time. Decoding is what checks each field's type and
range, and it costs less than any other check of them would.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path

from common.log.host import Host
from common.log.writer import EventLog
from common.names import file_name
from common.scenario.resolved import ResolvedScenario
from rsnc.analysis.audit import Audit
from rsnc.analysis.logs import LogFile, gaps
from rsnc.analysis.merging import merged
from rsnc.analysis.records import Conditions
from rsnc.analysis.summary import Summary, summarise
from rsnc.analysis.tally import Tally


class _UnwrittenLog(LogFile):
    def __init__(self, node: str, log: EventLog) -> None:
        super().__init__(Path(f"{file_name(node)}.jsonl"))
        self._log = log

    def _read(self) -> bytes:
        return self._log.take()


class MemoryAudit:
    def __init__(self, scenario: ResolvedScenario, logs: Mapping[str, EventLog]) -> None:
        self._scenario = scenario
        self._logs = [_UnwrittenLog(node, log) for node, log in logs.items()]
        self._audit = Audit(scenario, Conditions())
        self._tally = Tally(scenario.repair, lags=False)

    def follow(self, horizons: Iterable[int]) -> None:
        """Asking for the next horizon is what plays the run on."""
        self._tally.count(self._audit.walk(merged(self._logs, horizons)))

    def summary(self, host: Host) -> Summary:
        audit, found = self._audit, gaps(self._logs, open_ended=False)
        audit.problem = next((log.damage for log in self._logs if log.damage), audit.problem)
        head = {"status": "incomplete" if found else "complete", "gaps": found, "clock": "sim"}
        return summarise(head, self._scenario, self._tally, audit, host)
