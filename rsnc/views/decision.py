"""Algorithm 1's table for one frame, as the relay logged it when it decided."""

import re

from common.errors import InputError
from common.log import events
from common.scenario.links.resolved import ResolvedLink
from common.scenario.units import show_size
from common.words import WIDTH, plural
from rsnc.analysis.records import TO_ANOTHER, FrameRecord
from rsnc.analysis.summary import Reading
from rsnc.views.contention.wording import exchange, first_attempt, retried
from rsnc.views.text import columns, listed, sending, speed, when
from rsnc.views.text.layout import wrapped

_MOST_RATES = 24  # with more, a rate that has no clique of its own gets no row
_TERM = re.compile(r"(?<= )(?=\+ )")


def explain_frame(reading: Reading, number: int) -> list[str]:
    found, count, collision, ack, sent_again = None, 0, None, None, False
    for item in reading.items():
        if type(item) is FrameRecord:
            count += 1
            found = item if item.event.frame == number else found
            sent_again |= item.event.frame == number + 1 and item.event.attempt > 1
        elif type(item) is events.Collision and found and item.t_ns == found.start:
            collision = item
        elif type(item) is events.Ack and item.frame == number:
            ack = item
    if found is None:
        logged = {0: "none was sent", 1: "the log has only frame 1"}.get(count, f"the log has 1 to {count}")
        raise InputError(f"there is no frame {number}; {logged}")
    tx, scenario = found.event, reading.folder.scenario
    lines = [
        f"Frame {tx.frame}, at {when(tx.t_ns)}: {sending(tx, 12)}, on the air for {when(found.airtime)}.",
        *(_choice(tx, reading) if tx.attempt == 1 else [retried(tx), f"--frame {first_attempt(tx)} has the decision."]),
    ]
    if found.aborted:
        lines.append("It was aborted, as the rate had risen and starting again would end sooner. No one got it.")
    if tx.cut_short:
        lines.append("The search ran out of steps, so a better frame may have existed.")
    if tx.windowed:
        seen = "most urgent request" if scenario.window == 1 else f"{scenario.window} most urgent requests"
        lines.append(f"The scheduler saw only the {seen} of each receiver.")
    if scenario.contended:
        lines += exchange(found, collision=collision, ack=ack, sent_again=sent_again)
    for reason in dict.fromkeys(cause for cause in found.dropped.values() if cause != TO_ANOTHER):
        names = [name for name, cause in found.dropped.items() if cause == reason]
        lines.append(f"Dropped ({reason}) on the way to {listed(names, 12)}.")
    return lines


def _choice(tx: events.Tx, reading: Reading) -> list[str]:
    scenario = reading.folder.scenario
    lines = [
        *_code(tx),
        "Gain is the benefit of the requests that a frame meets, and loss that of those it makes impossible.",
    ]
    if tx.steps:
        links = [reading.audit.link(name) for name in scenario.links]
        return [*lines, "", *_table(tx.steps, links, tx.t_ns), "", _winner(tx.steps)]
    why = f"; it chose this frame because {tx.why}." if tx.why else "."
    return [
        *lines,
        f"It had gain {tx.gain:g} and loss {tx.loss:g}, so U = {tx.gain - tx.loss:g}.",
        f"{scenario.scheduler.label} did not use Algorithm 1{why}",
    ]


def _code(tx: events.Tx) -> list[str]:
    if tx.proactive:
        return ["It is proactive, sent in case of loss: it has a packet for which no request was waiting."]
    if not tx.coefficients:
        return []
    key = "" if tx.repair_key is None else f", from repair key {tx.repair_key}"
    pairs = [f"{value}·{name}" for value, name in zip(tx.coefficients, tx.packets, strict=True)]
    return [
        f"Its {plural(len(pairs), 'coefficient')} in GF(256){key}:",
        *(
            f"  {'' if place else '  '}{line}"
            for place, line in enumerate(wrapped(" + ".join(pairs), WIDTH - 4, _TERM))
        ),
        "It is for each link that has an open request in it and that it can reach in time.",
        "The relay counts no request as met by a combination, so its gain is 0.",
    ]


def _table(steps: list[events.RateStep], links: list[ResolvedLink], now: int) -> list[str]:
    """A row for each rate of a link. One with no clique of its own has the next faster step's."""
    rates = sorted({link.rate_at(now).rate for link in links} - {0} | {step.rate_bps for step in steps})
    caps = list(dict.fromkeys(step.cap for step in steps))
    rows = [["", "links from", "clique", "sent at", "longest", "gain", "loss", "U"]]
    for cap in caps:
        for rate in rates:
            faster = [step for step in steps if step.cap == cap and step.rate_bps >= rate]
            own = [step for step in faster if step.rate_bps == rate]
            next_faster = sorted(faster, key=lambda step: step.rate_bps)[:1] if len(rates) <= _MOST_RATES else []
            for step in own or next_faster:
                clique = " ".join(f"{packet}→{receiver}" for receiver, packet in step.clique.items())
                figures = (f"{value:g}" for value in (step.gain, step.loss, step.gain - step.loss))
                mark = "winner" if step.chosen and own else ""
                rows.append([mark, speed(rate), clique, speed(step.rate_bps), show_size(cap), *figures])
    return columns(rows if len(caps) > 1 else [row[:4] + row[5:] for row in rows], left=3)


def _winner(steps: list[events.RateStep]) -> str:
    best = next((step for step in steps if step.chosen), steps[0])
    score = best.gain - best.loss
    tied = [step for step in steps if step is not best and abs(step.gain - step.loss - score) < 1e-9]
    if not tied:
        return f"The winner has the largest U, {score:g}."
    runner_up = min(step.loss for step in tied)
    rule = f"the smaller loss, {best.loss:g} against {runner_up:g}" if best.loss < runner_up else "the shorter frame"
    return f"{len(tied) + 1} steps tie at U = {score:g}. The tie goes to {rule}."
