"""A frame goes on the air, and meets each link's rate, bucket and luck in that order."""

from collections.abc import Callable, Sequence

from common.coding.encoder import Encoder
from common.event_queue import DELIVERY, EventQueue
from common.log import events
from common.protocol.messages import Outgoing, encode
from common.radio import phy
from common.scenario.resolved import ResolvedScenario
from relay.channel.dice import Dice
from relay.channel.link import Link
from relay.queues.requests import SENT, WAITING, OpenRequest, Packet


class Downlink:
    def __init__(
        self,
        scenario: ResolvedScenario,
        links: Sequence[Link],
        dice: Sequence[Dice],
        event_queue: EventQueue,
        outbox: list[Outgoing],
    ) -> None:
        self.frames = 0
        self.in_flight = 0
        self.drops = [0] * len(links)
        self._encoder = Encoder()
        self._links = links
        self._dice = dice
        self._event_queue = event_queue
        self._outbox = outbox
        self._airtime: Callable[[int, int, int], int] = phy.AIRTIME[scenario.spec.phy]

    def send(self, packets: list[Packet], rate: int) -> tuple[int, list[OpenRequest], list[events.Drop]]:
        """Gives the airtime, the requests that the relay can expect it to meet, and the drops."""
        now = self._event_queue.now
        frame = self._encoder.encode(packets, start=now, rate=rate)
        self.frames, size = frame.number, len(frame.payload)
        airtime = self._airtime(size, rate, len(packets))
        end = self._event_queue.occupy(airtime)
        fates, arrivals, drops = self._offer(packets, rate, size, end)

        body = encode(frame)
        for arrival, reached in (arrivals or {end: []}).items():
            self.in_flight += 1
            self._event_queue.add(arrival, DELIVERY, 0, self._deliver, Outgoing(body, arrival, links=reached))

        intended, outrun = [], []
        for packet, decoders in zip(packets, _decoders(packets), strict=True):
            for index, request in packet.requests.items():
                fate = fates[index]
                if isinstance(fate, int):
                    request.offered = True
                if request.state is not WAITING or not decoders >> index & 1:
                    continue
                if fate == "rate":
                    outrun.append(request)
                elif fate == "tokens":
                    request.cause = request.cause or fate
                elif end + request.link.delay > request.deadline:
                    request.cause = "late"
                else:
                    intended.append(request)
                    if isinstance(fate, int):
                        request.arrival = fate
                        request.cause = "delivered" if fate <= request.deadline else "late"
                    else:
                        request.cause = fate
        # A frame that is too fast for a link is to blame only if it was for no one else.
        for request in () if intended else outrun:
            request.cause = request.cause or "rate"
        return airtime, intended, drops

    def _offer(
        self, packets: list[Packet], rate: int, size: int, end: int
    ) -> tuple[list[int | str], dict[int, list[int]], list[events.Drop]]:
        """For each link, when the frame arrives or why it does not; and the links by time of arrival."""
        now = self._event_queue.now
        psdu = size + phy.header_bytes(len(packets))
        fates: list[int | str] = []
        arrivals: dict[int, list[int]] = {}
        drops = []
        for link, dice in zip(self._links, self._dice, strict=True):
            delay = link.delay if dice.certain else dice.cross(now, rate, psdu)
            if not link.present:
                fates.append("gone")
                continue
            if rate > link.rate:
                reason = "rate"
            elif link.bucket and _still_wanted(packets, link) and not link.bucket.charge(size):
                reason = "tokens"
            elif delay is None:
                reason = "loss"
            else:
                arrival = end + delay
                fates.append(arrival)
                if arrival in arrivals:
                    arrivals[arrival].append(link.index)
                else:
                    arrivals[arrival] = [link.index]
                continue
            fates.append(reason)
            drops.append(events.Drop(now, self.frames, link.name, reason))
            self.drops[link.index] += 1
        return fates, arrivals, drops

    def _deliver(self, outgoing: Outgoing) -> None:
        self.in_flight -= 1
        self._outbox.append(outgoing)


def _still_wanted(packets: list[Packet], link: Link) -> bool:
    requests = (packet.requests.get(link.index) for packet in packets)
    return any(request and not (request.state is SENT and request.arrival >= 0) for request in requests)


def _decoders(packets: list[Packet]) -> list[int]:
    """For each packet, the receivers believed to hold all the others."""
    if len(packets) == 1:
        return [-1]
    hold_all, lack_one = -1, 0
    for packet in packets:
        lack_one = lack_one & packet.holders | hold_all & ~packet.holders
        hold_all &= packet.holders
    return [hold_all | lack_one & ~packet.holders for packet in packets]
