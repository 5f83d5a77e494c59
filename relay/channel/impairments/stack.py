"""A hop's impairments, one after another, and the draw that decides whether a transmission is lost.

Each impairment lowers the chance of arriving or moves the arrival. Then one draw is made against that chance. The n-th
transmission on a hop gets the n-th draw, whatever it holds and whatever else has dropped it, so two schedulers meet the
same channel. Nothing arrives before it has been sent.
"""

from msgspec.structs import replace

from common.parts import find_part
from common.radio.fate import Fate
from common.scenario.links.resolved import ResolvedLink
from common.scenario.spec import Impairs
from relay.channel.impairments.base import Hop, Impairment, Transmission
from relay.channel.impairments.bucket import Bucket


class Stack:
    def __init__(self, hop: Hop) -> None:
        self.bucket: Bucket | None = None
        self._build(hop)

    def change(self, link: ResolvedLink) -> None:
        if self.bucket:
            self.bucket.change(link)
        self._build(replace(self._hop, link=link))

    def _build(self, hop: Hop) -> None:
        self._hop = hop
        keys = hop.link.impairments
        self._chance = 1.0
        if hop.direction == "report" and (report_loss := hop.link.spec.report_loss) is not None:
            # It replaces all of the link's own causes of loss.
            keys = {key: mark for key, mark in keys.items() if mark is not Impairs.LOSS}
            self._chance = 1 - report_loss
        if hop.direction == "down" and hop.link.limited and not self.bucket:
            self.bucket = Bucket(hop)
        self._impairments: list[Impairment] = [self.bucket] if self.bucket else []
        lossy = self._chance < 1 or Impairs.LOSS in keys.values()
        always = Fate(0, chance=self._chance)
        for key in keys:
            impairment = find_part("relay.channel.impairments", key)(hop)
            if impairment.steady:
                impairment.apply(Transmission(start=0, end=0, rate=0, psdu=0), always)
            else:
                self._impairments.append(impairment)
        self._chance, self._delay = always.chance, always.arrival
        self._draws = hop.draws("loss") if lossy else None
        self.random = lossy or Impairs.JITTER in keys.values()
        self.empty = not (self._impairments or lossy or self._delay)

    def apply(self, transmission: Transmission, fate: Fate) -> None:
        fate.chance = self._chance
        fate.arrival += self._delay
        for impairment in self._impairments:
            impairment.apply(transmission, fate)
        if fate.arrival < transmission.end:
            fate.arrival = transmission.end
        if self._draws and next(self._draws) >= fate.chance and not fate.drop:
            fate.drop = "loss"
