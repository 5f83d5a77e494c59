"""Gathers all that happened around some requests, in one pass over a run."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from common import events
from rsnc.analysis.audit import Item
from rsnc.analysis.records import FrameRecord, Outcome


@dataclass(slots=True)
class Story:
    outcome: Outcome | None = None
    carriers: list[FrameRecord] = field(default_factory=list)
    uplinks: list[events.Uplink] = field(default_factory=list)
    retries: list[events.Retry] = field(default_factory=list)
    give_up: events.GiveUp | None = None
    # The frames that were sent while it waited, and the last of them.
    rivals: int = 0
    last_rival: FrameRecord | None = None
    waiting_since: int | None = None


def gather(items: Iterable[Item], wanted: set[tuple[str, str]]) -> Iterator[Story]:
    """The story of each wanted packet and receiver, as it ends."""
    names = {packet for packet, _ in wanted}
    live: dict[str, dict[str, Story]] = {}
    frames, last = 0, None

    def stop_waiting(story: Story) -> None:
        if story.waiting_since is not None and frames > story.waiting_since:
            story.rivals += frames - story.waiting_since
            story.last_rival = last
        story.waiting_since = None

    for item in items:
        if type(item) is FrameRecord:
            for name in item.event.packets:
                for receiver, story in live.get(name, {}).items():
                    story.carriers.append(item)
                    was_waiting = story.waiting_since is not None
                    stop_waiting(story)
                    if was_waiting and receiver not in item.event.receivers:
                        story.waiting_since = frames + 1
            frames, last = frames + 1, item
        elif type(item) is Outcome:
            stories = live.get(item.packet.event.packet, {})
            if ended := stories.pop(item.receiver, None):
                stop_waiting(ended)
                ended.outcome = item
                yield ended
        elif type(item) is events.Packet and item.packet in names:
            since = None if item.sender else frames
            live[item.packet] = {r: Story(waiting_since=since) for r in item.wants if (item.packet, r) in wanted}
        elif type(item) is events.Uplink:
            for story in live.get(item.packet or "", {}).values():
                story.uplinks.append(item)
                story.waiting_since = None if item.lost else frames
        elif isinstance(item, events.Retry | events.GiveUp) and (own := live.get(item.packet, {}).get(item.receiver)):
            if isinstance(item, events.Retry):
                own.retries.append(item)
                own.waiting_since = frames
            else:
                stop_waiting(own)
                own.give_up = item
