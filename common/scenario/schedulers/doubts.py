"""Where a scenario takes from a built-in code what it needs to work."""

from collections.abc import Iterator

from common.remarks import Remark
from common.scenario.spec import ScenarioSpec

_NO_REPAIR = (
    "a request is given up once a report shows its loss, and {} waits for such reports, so it cannot work as meant. "
    "`fec` is the code that needs no repair."
)
_NO_REPORTS = "{} goes by reports, so it cannot work as meant. `fec` is the code that needs none."
_KEEPS_NOTHING = "under `fixed` receivers keep nothing to decode a combination with, so {} can only repeat packets."


def scheduler_remarks(
    spec: ScenarioSpec, family: str, *, reports: bool, has_flows: bool
) -> Iterator[tuple[str, Remark]]:
    if family in ("rlnc", "adaptive"):
        if not reports:
            yield "reports", Remark(_NO_REPORTS.format(spec.scheduler), is_warning=True)
        elif not spec.repair:
            yield "repair", Remark(_NO_REPAIR.format(spec.scheduler), is_warning=True)
    if family in ("rlnc", "fec") and spec.side_information == "fixed" and has_flows:
        yield "side_information", Remark(_KEEPS_NOTHING.format(spec.scheduler), is_warning=True)
