"""With `replay`, each live flow has a recording in place of its program, and keeps all else."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from msgspec import structs

from common.remarks import Remark
from common.scenario.flows.resolved import ResolvedFlow
from common.scenario.schema import Fault
from common.scenario.units import show_time
from common.times import NEVER
from common.traffic.replayed import read_recordings
from common.words import plural

_NO_REACTION = (
    "recorded packets do not react. A replayed TCP, or any program that adapts, sends just what it sent then, whatever "
    "is now lost or late. Its timing fits the scheduler and the seed that it was recorded under, which favours them. "
    "So compare with other seeds too, and run the programs again for their throughput."
)


def replayed_flows(flows: list[ResolvedFlow], path: Path, duration: int | None) -> list[ResolvedFlow]:
    try:
        recordings = read_recordings(path, [flow.name for flow in flows if flow.live], duration or NEVER)
    except ValueError as error:
        raise Fault(str(error), "replay") from None
    replayed = []
    for flow in flows:
        flow = replace(flow, programs_at=frozenset())
        if flow.live:
            recording, schedule = recordings[flow.name], structs.replace(flow.schedule, count=None, stop=NEVER)
            if (largest := max(recording.sizes, default=0)) > flow.size:
                raise Fault(f"{path}: {flow.name} has a packet of {largest:,} B, over its {flow.size:,} B", "replay")
            flow = replace(flow, live=False, recording=recording, schedule=schedule, count=len(recording.times))
        replayed.append(flow)
    return replayed


def replay_remarks(flows: list[ResolvedFlow]) -> Iterator[tuple[str, Remark]]:
    if recordings := [flow.recording for flow in flows if flow.recording]:
        times = [recording.times for recording in recordings if recording.times]
        span = f", the last at {show_time(max(each[-1] for each in times), 4)}" if times else ""
        yield "replay", Remark(f"{plural(sum(map(len, times)), 'recorded packet')}{span}, with random bytes in them")
        yield "replay", Remark(_NO_REACTION, is_warning=True)
