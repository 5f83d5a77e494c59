"""Gathers all that happened around some requests, in one pass over a run.

A story opens at its packet's line and is given out at its outcome. Between those the request *waits* for as long as it
is in the relay's queue: from its arrival, or a retry, until a frame that is meant for it, or until it is given up. The
frames that go meanwhile are its rivals. They are counted by the difference in a running total, so a frame costs nothing
for the stories that it has no part in.
"""

from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from common.errors import InputError
from common.log import events
from common.names import RELAY, suggest
from rsnc.analysis.folder import RunFolder
from rsnc.analysis.records import FrameRecord, Item, Outcome
from rsnc.analysis.summary import Reading
from rsnc.views.way_up.ascent import Ascent, MediumUse, Shared


@dataclass(slots=True)
class Story:
    deadline: int
    outcome: Outcome | None = None
    carriers: list[FrameRecord] = field(default_factory=list)
    collisions: dict[int, events.Collision] = field(default_factory=dict)  # of its carriers, by their time
    ascent: Ascent | None = None  # of a sender's packet
    retries: list[events.Retry] = field(default_factory=list)
    changes: list[events.LinkChange] = field(default_factory=list)  # to its link, while it was open
    give_up: events.GiveUp | None = None
    blamed: events.GiveUp | None = None  # on the host
    # The frames that were sent while it waited, and the last of them.
    rivals: int = 0
    last_rival: FrameRecord | None = None
    waiting_since: int | None = None  # the count of frames then; None while it is not waiting
    last_turn: events.UplinkTx | None = None  # of a sender or a report, while it waited
    turn_before: events.UplinkTx | None = None  # the last one before it began to wait


def gather(items: Iterable[Item], wanted: set[tuple[str, str]]) -> Iterator[Story]:
    """The story of each wanted packet and receiver, as it ends."""
    names = {packet for packet, _ in wanted}
    live: dict[str, dict[str, Story]] = {}
    frames, turn, medium = 0, None, MediumUse()
    recent: deque[FrameRecord] = deque(maxlen=256)
    colliding: list[Story | Ascent] = []  # a collision's line follows those of its transmissions

    def stop_waiting(story: Story) -> None:
        if story.waiting_since is not None:
            # A miss is logged a moment after its deadline, and the frames of that moment took nothing from it.
            after = sum(frame.event.t_ns >= story.deadline for frame in recent)
            if frames - after > story.waiting_since and after < len(recent):
                story.rivals += frames - after - story.waiting_since
                story.last_rival = recent[-1 - after]
            if turn and turn is not story.turn_before and turn.t_ns < story.deadline:
                story.last_turn = turn
        story.waiting_since, story.turn_before = None, turn

    def at_sender(sender: str) -> Iterator[Ascent]:
        ascents = (story.ascent for stories in live.values() for story in stories.values())
        return (ascent for ascent in ascents if ascent and ascent.sender == sender and ascent.stop is None)

    for item in items:
        if type(item) is FrameRecord:
            if not item.event.collided:
                medium.add(RELAY, item.event.t_ns, item.airtime)
            for name in item.event.packets:
                for receiver, story in live.get(name, {}).items():
                    if item.event.to not in (None, receiver):
                        continue  # another's copy only takes the medium
                    story.carriers.append(item)
                    if item.event.collided:
                        colliding.append(story)
                    was_waiting = story.waiting_since is not None
                    stop_waiting(story)
                    # A combination leaves a request as it was.
                    meant = receiver in item.event.receivers and not (item.aborted or item.event.coefficients)
                    if was_waiting and not meant:
                        story.waiting_since = frames + 1
            frames += 1
            recent.append(item)
        elif type(item) is Outcome:
            stories = live.get(item.packet.event.packet, {})
            if ended := stories.pop(item.receiver, None):
                stop_waiting(ended)
                ended.outcome = item
                if ended.ascent and item.receiver == RELAY and item.ending:
                    ended.ascent.end(item.ending.t_ns, medium)
                yield ended
        elif type(item) is events.NewPacket and item.packet in names:
            since = None if item.sender else frames
            live[item.packet] = {
                receiver: Story(deadline, waiting_since=since, turn_before=turn)
                for receiver, deadline in item.wants.items()
                if (item.packet, receiver) in wanted
            }
            if item.sender:
                for story in live[item.packet].values():
                    story.ascent = Ascent(item.sender, item.t_ns, medium.until(item.t_ns, item.sender))
        elif type(item) is events.UplinkTx:
            turn = item
            if not item.collided:
                medium.add(Shared.REPORTS if item.packet is None else item.receiver, item.t_ns, item.airtime_ns)
            for story in live.get(item.packet or "", {}).values():
                if story.ascent:
                    story.ascent.turns.append(item)
                    if item.collided:
                        colliding.append(story.ascent)
                    if not item.lost:
                        story.ascent.end(item.t_ns, medium)
                if not item.aborted:
                    story.waiting_since, story.turn_before = None if item.lost else frames, turn
        elif type(item) is events.Ack:
            medium.add(Shared.ACKS, item.t_ns, item.airtime_ns)
        elif type(item) is events.Collision:
            medium.add(Shared.COLLISIONS, item.t_ns, item.airtime_ns)
            while colliding:
                colliding.pop().collisions[item.t_ns] = item
        elif type(item) is events.NodeLost:
            for ascent in at_sender(item.receiver):
                ascent.sender_lost = True
        elif type(item) is events.LinkChange:
            for story in (stories[item.receiver] for stories in live.values() if item.receiver in stories):
                story.changes.append(item)
            for ascent in at_sender(item.receiver):
                ascent.changes.append(item)
        elif isinstance(item, events.Retry | events.GiveUp) and (own := live.get(item.packet, {}).get(item.receiver)):
            if isinstance(item, events.Retry):
                own.retries.append(item)
                own.waiting_since, own.turn_before = frames, turn
            elif item.held_ns:
                own.blamed = item
            else:
                stop_waiting(own)
                own.give_up = item
                if own.ascent and item.reason == "uplink":
                    own.ascent.end(item.t_ns, medium)


def typical_request(folder: RunFolder, packet: str | None, receiver: str | None) -> tuple[str, str]:
    """Chooses what is not given: the first miss that has the commonest cause, or else the first hit."""
    if packet is not None and receiver is not None:
        return str(packet), str(receiver)
    counts: Counter[str] = Counter()
    first: dict[str, tuple[str, str]] = {}
    for item in Reading(folder).items():
        if type(item) is Outcome and packet in (None, item.packet.event.packet) and receiver in (None, item.receiver):
            cause = item.ending.reason if isinstance(item.ending, events.Miss) else ""
            counts[cause] += bool(cause)
            first.setdefault(cause, (item.packet.event.packet, item.receiver))
    if first:
        return first[counts.most_common(1)[0][0]]
    nodes = folder.scenario.destinations
    if packet in nodes:
        raise InputError(f"{packet!r} is a receiver, and the packet comes first (in Python, give it as receiver=)")
    hint = f"; {suggest(str(receiver), nodes)}" if receiver not in (None, *nodes) else ""
    whose = "" if packet is None and receiver is None else f" of {receiver or packet!r}"
    raise InputError(f"this run has no request{whose}{hint}")
