"""Sentences on the way up that any request's story may have."""

from collections.abc import Iterator

from common.scenario.flows.resolved import ResolvedFlow
from common.scenario.links.resolved import ResolvedLink
from common.scenario.units import show_size
from common.times import MS
from rsnc.analysis.records import PacketRecord
from rsnc.views.text import listed, when
from rsnc.views.way_up.ascent import Ascent


def origin(record: PacketRecord, who: str, deadline: int) -> Iterator[str]:
    packet = record.event
    made = f"was made at {packet.sender}" if packet.sender else "reached the relay"
    wanted = f"{who} wanted it by {when(deadline)}"
    yield f"{packet.packet} ({show_size(packet.size)}) {made} at {when(record.born)}, and {wanted}."
    if packet.t_ns - record.born > MS:
        yield f"The host handed it in only at {when(packet.t_ns)}."


def time_needed(record: PacketRecord, deadline: int, *, airtime: int, delay: int) -> str:
    margin = record.margin
    extra = (f", plus {when(delay)} of delay" if delay else "") + (f", with a {when(margin)} margin" if margin else "")
    latest = deadline - airtime - delay - margin
    verdict = f"so it had to go on the air by {when(latest)}" if latest >= record.born else "which is already too long"
    return f"at which it takes {when(airtime)}{extra}, {verdict}."


def owner(flow: ResolvedFlow) -> str:
    """Of the keys that the user wrote."""
    return "the network's" if flow.routed else "its flow's"


def waiting(ascent: Ascent, way_up: ResolvedLink) -> Iterator[str]:
    if ascent.stop is None or ascent.waited <= 0:
        return
    sender, behind = ascent.sender, ascent.behind
    users = ("the relay's frames", f"{sender}'s earlier packets", "other senders' packets", "reports")
    parts = [f"{user} for {when(time)}" for user, time in zip(users, behind, strict=True) if time]
    yield f"It waited at {sender} for {when(ascent.waited)}{' in all' * (len(ascent.turns) > 1)}."
    if parts:
        yield f"Meanwhile the medium carried {listed(parts)}."
    if (idle := ascent.waited - sum(behind)) > 0:
        # A sender with a packet leaves the medium idle for no other cause.
        causes = [f"{sender} lacked the tokens of its uplink's `limit`"] * bool(way_up.limit)
        causes += [f"{sender}'s link was down"] * _was_down(way_up, ascent.start, ascent.stop)
        yield f"The medium was idle for {when(idle)} of that{', as ' * bool(causes)}{' or '.join(causes)}."
    elif way_up.limit:
        yield f"The logs do not show whether {sender} also lacked the tokens of its uplink's `limit`."


def _was_down(link: ResolvedLink, time: int, stop: int) -> bool:
    while time < stop and (span := link.rate_at(time)).rate:
        time = span.until
    return time < stop
