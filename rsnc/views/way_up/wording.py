"""Sentences on the way up that any request's story may have."""

from collections.abc import Iterator

from common.log import events
from common.scenario.flows.resolved import ResolvedFlow
from common.scenario.links.resolved import ResolvedLink
from common.scenario.units import show_size
from common.times import MS
from common.words import plural
from rsnc.analysis.records import PacketRecord
from rsnc.views.contention.wording import notes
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


def uplink_notes(turn: events.UplinkTx) -> str:
    """To end a log's line or a tooltip with."""
    fate = ", aborted" if turn.aborted else ", lost" if turn.lost and not turn.collided else ""
    heard = f", overheard by {listed(turn.overheard_by)}" if turn.overheard_by else ""
    return f"{', with a report' if turn.report_bytes else ''}{notes(turn)}{fate}{heard}"


def attempts(ascent: Ascent, flow: ResolvedFlow) -> Iterator[str]:
    """In brief, for a request at a receiver."""
    made = ascent.attempts
    lost, collided = sum(turn.lost for turn in made), sum(turn.collided for turn in made)
    how = f" ({collided:,} in {'collisions' if collided > 1 else 'a collision'})" if collided else ""
    if lost < len(made):
        after = f", after {plural(lost, 'lost attempt')}{how}" if lost else ""
        yield f"It went up to the relay at {when(made[-1].t_ns)}{after}."
    elif lost:
        yield f"It was lost on its way up, {plural(lost, 'time')}{how}."
        if lost > flow.spec.retries:
            yield f"That used up {owner(flow)} `retries`."


def overhearing(ascent: Ascent, who: str, deadline: int, *, decoded: bool) -> str:
    """For a receiver that `hears` the sender. `decoded` says that its own log has the packet from there."""
    turn = next((turn for turn in ascent.turns if who in (turn.overheard_by or ())), None)
    if turn is None:
        return f"{who} did not overhear {ascent.sender} send it."
    end = turn.t_ns + turn.airtime_ns
    late = f", {when(end - deadline)} too late" if end > deadline else ""
    did = "overheard" if decoded else "was to overhear"
    return f"{who} {did} it straight from {ascent.sender} at {when(end)}, as that transmission ended{late}."


def waiting(ascent: Ascent, way_up: ResolvedLink, *, contended: bool) -> Iterator[str]:
    if ascent.stop is None or ascent.waited <= 0:
        return
    sender, behind = ascent.sender, ascent.behind
    users = (
        "the relay's frames",
        f"{sender}'s earlier packets",
        "other senders' packets",
        "reports",
        "ACKs",
        "collisions",
    )
    parts = [f"{user} for {when(time)}" for user, time in zip(users, behind, strict=True) if time]
    yield f"It waited at {sender} for {when(ascent.waited)}{' in all' if len(ascent.turns) > 1 else ''}."
    if parts:
        yield f"Meanwhile the medium carried {listed(parts, len(users))}."
    if (idle := ascent.waited - sum(behind)) > 0:
        # Under `turns`, a sender with a packet leaves the medium idle for no other cause.
        causes = [f"{sender} lacked the tokens of its uplink's `limit`"] if way_up.limit else []
        if _was_down(way_up, ascent.start, ascent.stop):
            causes.append(f"{sender}'s link was down")
        if contended:
            other = f", or as {' or '.join(causes)}" if causes else ""
            yield f"The medium was idle for {when(idle)} of that, in interframe spaces, backoff or ACK timeouts{other}."
        else:
            yield f"The medium was idle for {when(idle)} of that{', as ' if causes else ''}{' or '.join(causes)}."
    elif way_up.limit:
        yield f"The logs do not show whether {sender} also lacked the tokens of its uplink's `limit`."


def _was_down(link: ResolvedLink, time: int, stop: int) -> bool:
    while time < stop and (span := link.rate_at(time)).rate:
        time = span.until
    return time < stop
