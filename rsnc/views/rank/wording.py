"""The sentences of a request's story that are about combinations."""

from collections.abc import Iterator, Sequence

from common.log import events
from common.scenario.links.resolved import ResolvedLink
from common.words import plural
from rsnc.analysis.records import FrameRecord
from rsnc.views.rank.arrivals import arrival_window
from rsnc.views.rank.shortfall import RankShortfall
from rsnc.views.text import contents, in_runs, packet_runs, when

_DROPS = {
    "loss": "lost {}",
    "rate": "could not hear the rate of {}",
    "tokens": "lacked the tokens for {}",
    "collision": "did not get {}, which collided",
}


def _frames(numbers: Sequence[int]) -> str:
    return f"{'frames' if len(numbers) > 1 else 'frame'} {in_runs(numbers)}"


def _missed(lost: dict[str, list[int]]) -> str:
    return "; it ".join(_DROPS.get(reason, "was gone for {}").format(_frames(ones)) for reason, ones in lost.items())


def combined(frames: Sequence[FrameRecord], link: ResolvedLink, deadline: int) -> str:
    """The combinations that had the packet, and those of them that were of no use."""
    first, who = frames[0].event, link.name
    if len(frames) == 1:
        told = [f"It was in frame {first.frame}, {contents(first)}, from {when(first.t_ns)}."]
    else:
        numbers = _frames([frame.event.frame for frame in frames])
        retries = [frame.event.frame for frame in frames if frame.event.attempt > 1]
        again = f", counting the link layer's {'retries' if retries[1:] else 'retry'} in {_frames(retries)}"
        count = plural(len(frames) - len(retries), "combination")
        told = [f"From {when(first.t_ns)} on it was in {count}, {numbers}{again if retries else ''}."]
    lost: dict[str, list[int]] = {}
    aborted, late = [], []
    for frame in frames:
        if frame.aborted:
            aborted.append(frame.event.frame)
        elif reason := frame.dropped.get(who):
            lost.setdefault(reason, []).append(frame.event.frame)
        elif arrival_window(frame.event, link)[0] > deadline:
            late.append(frame.event.frame)
    if lost:
        told.append(f"{who} {_missed(lost)}.")
    if aborted:
        told.append(f"The relay broke off {_frames(aborted)}.")
    if late:
        told.append(f"{_frames(late).capitalize()} could reach {who} only after the deadline.")
    return " ".join(told)


def completed(last: events.Tx, ending: events.Hit | events.Miss, who: str) -> str:
    """`last` is the combination that the ending names."""
    at = when(ending.t_ns if ending.model_ns is None else ending.model_ns)
    if ending.via is not None:
        by = f"Frame {ending.via}" if ending.via else "A packet overheard from its sender"
        return (
            f"Frame {last.frame}, {contents(last)}, was the last with it that {who} heard. "
            f"{by} completed the rank when it arrived, at {at}."
        )
    return f"Frame {last.frame}, {contents(last)}, completed the rank when it reached {who}, at {at}."


def fell_short(shortfall: RankShortfall, who: str, *, learned: bool) -> Iterator[str]:
    last, needed = shortfall.last, len(shortfall.last.packets)
    reached = "may have reached" if not shortfall.came else "surely reached" if shortfall.unsure else "reached"
    if shortfall.doubt and shortfall.came:
        reached = "the model brought to"
    yield f"The last combination with it that {reached} {who} in time was frame {last.frame}, {contents(last)}."
    inexact = f"The logs cannot give the exact number of combinations that {who} had"
    if shortfall.doubt:
        yield f"{inexact}: {shortfall.doubt}."
    elif not shortfall.came or any(tx.packets != last.packets for tx in shortfall.unsure):
        frames = [tx.frame for tx in shortfall.unsure]
        yield f"{inexact}: with jitter, they do not show whether {_frames(frames)} came by the deadline."
    elif shortfall.least < shortfall.most:
        yield (
            f"{inexact}, as they do not show when each frame came, or all that it decoded late. "
            f"It needed {needed}, and had from {shortfall.least} to {shortfall.most}."
        )
    else:
        how = "By the deadline" if learned else "With `fixed` side information it had only that frame and its `has`, so"
        combinations = plural(needed, "combination")
        yield f"{how} it had {shortfall.least} of the {combinations} needed, an uncoded packet counting as one."
    if shortfall.evicted:
        yield f"{who} had evicted {packet_runs(shortfall.evicted)}, as its `store` was full."
    if shortfall.lost:
        yield f"Of the frames with any of those packets, {who} {_missed(shortfall.lost)}."
