"""What is said of a transmission on a contended medium."""

from collections.abc import Iterator

from common.log import events
from common.names import RELAY
from common.words import plural
from rsnc.analysis.checks.contention.airtime import OnAir
from rsnc.analysis.records import FrameRecord
from rsnc.views.text import listed, when


def first_attempt(tx: events.Tx) -> int:
    """Its frame's number. The relay sends nothing else between two attempts."""
    return tx.frame - tx.attempt + 1


def named(nodes: list[str]) -> str:
    return listed(["the relay" if node == RELAY else node for node in nodes], 6)


def collided(node: str, collision: events.Collision | None) -> str:
    """A log that was cut short may lack the `collision`."""
    others = [other for other in collision.nodes if other != node] if collision else []
    return f"collided with what {named(others)} sent in the same slot" if others else "collided"


def retried(tx: events.Tx) -> str:
    return (
        f"It was the link layer's attempt {tx.attempt} at frame {first_attempt(tx)}, "
        f"as {tx.addressee} had sent no ACK, so no scheduler was asked."
    )


def not_awaited(tx: events.Tx, who: str) -> str:
    """Why the link layer does not act on `who`'s loss of this frame; nothing if it does."""
    if tx.addressee == who:
        return ""
    return f" Only {tx.addressee} was to acknowledge it." if tx.addressee else " No one was to acknowledge it."


def exchange(
    frame: FrameRecord, *, collision: events.Collision | None, ack: events.Ack | None, sent_again: bool
) -> Iterator[str]:
    """How the frame came by the medium, and how that ended."""
    tx = frame.event
    if tx.backoff is None:
        yield "The relay found the medium idle, and needed no backoff."
    else:
        yield f"The relay had counted down a backoff of {plural(tx.backoff, 'slot')}."
    if tx.collided:
        yield f"It {collided(RELAY, collision)}, so no one got it."
    if tx.addressee is None:
        yield "No one was to acknowledge it."
    elif ack:
        yield f"{tx.addressee} acknowledged it at {when(ack.t_ns)}."
    elif tx.addressee not in frame.dropped and not tx.collided:
        yield f"{tx.addressee} was to acknowledge it, and the logs stop before that."
    else:
        again = f"The link layer sent it again as frame {tx.frame + 1}." if sent_again else "The log has no retry."
        yield f"{tx.addressee} was to acknowledge it, and did not. {again}"


def notes(event: OnAir) -> str:
    """To end a log's line or a tooltip with. There are none under `turns`."""
    found = []
    if event.attempt > 1:
        of = f" at frame {first_attempt(event)}" if isinstance(event, events.Tx) else ""
        found.append(f"attempt {event.attempt}{of}")
    if event.backoff is not None:
        found.append(f"backoff {event.backoff}")
    if isinstance(event, events.Tx) and event.addressee:
        found.append(f"{event.addressee} to ACK")
    if event.collided:
        found.append("collided")
    return "".join(f", {note}" for note in found)


def acknowledged(ack: events.Ack) -> str:
    return f"from the relay to {ack.receiver}" if ack.frame is None else f"from {ack.sender} for frame {ack.frame}"
