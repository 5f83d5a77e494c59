"""`hears`: a sender's transmission reaches other receivers too, each by its own chance, as it ends.

That path is not their link to the relay, so none of that link's settings apply. The n-th packet that a sender puts on
the air gets each listener's n-th draw.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from common.draws import uniforms
from common.event_queue import DELIVERY
from common.log import events
from common.protocol.messages import Entry, Outgoing, UplinkFrame, encode
from common.scenario.resolved import ResolvedScenario
from relay.channel.link import Link
from relay.channel.medium import Medium


class _Listener(NamedTuple):
    link: Link
    chance: float
    draws: Iterator[float]


class Overhearing:
    def __init__(
        self,
        scenario: ResolvedScenario,
        medium: Medium,
        outbox: list[Outgoing],
        on_overheard: Callable[[Entry, int], None],
    ) -> None:
        """`on_overheard` is given a bit for each receiver that will get the packet."""
        self.on_air: Entry | None = None  # that someone will get
        self.ends = 0
        self._event_queue = medium.event_queue
        self._outbox = outbox
        self._on_overheard = on_overheard
        by_name, seed = {link.name: link for link in medium.links}, scenario.spec.seed
        self._listeners = {
            by_name[sender]: [
                _Listener(by_name[name], chance, uniforms(seed, "hears", name, sender))
                for name, chance in chances.items()
            ]
            for sender, chances in scenario.overhearers.items()
        }
        # No frame will have a packet that is for the relay alone, so it is of no use to anyone.
        self._of_use = {flow.id for flow in scenario.flows if flow.receivers}

    def offer(self, sender: Link, entry: Entry, payload: bytes, line: events.UplinkTx) -> None:
        if sender not in self._listeners or entry.flow_id not in self._of_use:
            return
        links = [link for link, chance, draws in self._listeners[sender] if next(draws) < chance and link.present]
        if links and not line.collided:
            line.overheard_by, self.on_air = [link.name for link in links], entry
            self._on_overheard(entry, sum([link.bit for link in links]))
            body, end = encode(UplinkFrame(0, line.t_ns, line.rate_bps, [entry], payload)), line.t_ns + line.airtime_ns
            self.ends = end
            self._event_queue.add(
                end, DELIVERY, 0, self._deliver, Outgoing(body, end, links=[one.index for one in links])
            )

    def _deliver(self, outgoing: Outgoing) -> None:
        self.on_air = None
        self._outbox.append(outgoing)
