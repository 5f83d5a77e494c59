"""Why a request missed: the relay's attempts, set beside what the channel did with them.

For each request it keeps one fate, that of the last frame that was meant for it. Until there is one, the first mishap
stands in: a frame that it could not hear or pay for, or the relay's giving up. A packet's notes go when it is retired.

A combination is no one request's frame. Any that brought the packet in time leaves the reason to the receiver, which
had too few. Otherwise the last that was for its link gives the fate, if no XOR was meant for the request.
"""

from msgspec import Struct

from common.radio import phy
from common.radio.fate import Fate, FrameFates
from common.scenario.resolved import ResolvedScenario
from common.times import NEVER
from relay.queues.observer import Attempt, Observer
from relay.queues.requests import UPSTREAM, OpenRequest, Packet


class _Combined(Struct, gc=False):
    receivers: int  # that it was for
    fates: list[Fate]  # by link


class _Notes(Struct, gc=False):
    fates: dict[int, Fate]  # by link
    reached: int = 0  # the links that have let a frame with it through
    out_of_retries: bool = False  # on its way up
    combinations: list[_Combined] | None = None


class History(Observer):
    def __init__(self, scenario: ResolvedScenario) -> None:
        self._links = scenario.links
        self._sends_once = scenario.sends_once
        self._airtime = phy.AIRTIME[scenario.spec.phy]
        self._notes: dict[Packet, _Notes] = {}
        self._attempt = Attempt(packets=[])
        self.follower: Observer | None = None  # hears all that this does, once this has taken it in

    def sending(self, attempt: Attempt) -> None:
        self._attempt = attempt

    def crossed(self, frame: FrameFates) -> None:
        """What became of the frame of the last attempt."""
        attempt, notes, fates = self._attempt, self._notes, frame.by_link
        for packet in attempt.packets:
            if packet.requests:  # a combination may have one that has been retired
                self._notes_of(packet).reached |= frame.reached
        if attempt.combination:
            combined = _Combined(attempt.receivers, fates)
            for packet in attempt.packets:
                if packet.requests:
                    mine = notes[packet]
                    mine.combinations = mine.combinations or []
                    mine.combinations.append(combined)
        for request in attempt.intended:
            index = request.link.index
            notes[request.packet].fates[index] = fates[index]
        for request in attempt.late:
            notes[request.packet].fates[request.link.index] = Fate(NEVER, drop="late")
        # A frame that is too fast for a link is to blame only if it was for no one else, or if none will follow.
        to_blame = self._sends_once or not attempt.intended
        for request in (attempt.unpaid + attempt.too_fast) if to_blame else attempt.unpaid:
            if (fate := fates[request.link.index]).drop:
                notes[request.packet].fates.setdefault(request.link.index, fate)
        if self.follower:
            self.follower.sending(attempt)

    def aborted(self, attempt: Attempt) -> None:
        if self.follower:
            self.follower.aborted(attempt)
        for packet in attempt.packets if attempt.combination else ():
            if (notes := self._notes.get(packet)) and notes.combinations:
                notes.combinations.pop()
        for request in (*attempt.intended, *attempt.late):
            if notes := self._notes.get(request.packet):
                notes.fates[request.link.index] = Fate(NEVER, drop="passed_over")

    def taken_for_lost(self, request: OpenRequest) -> None:
        if self.follower:
            self.follower.taken_for_lost(request)

    def overheard(self, packet: Packet, links: int) -> None:
        self._notes_of(packet).reached |= links

    def used_up_retries(self, packet: Packet) -> None:
        self._notes_of(packet).out_of_retries = True

    def ran_out_of_retries(self, packet: Packet) -> bool:
        return self._notes_of(packet).out_of_retries

    def gave_up(self, request: OpenRequest, reason: str) -> None:
        fates = self._notes_of(request.packet).fates
        if reason == "host" or request.link.index not in fates:
            fates[request.link.index] = Fate(NEVER, drop=reason)
        if self.follower:
            self.follower.gave_up(request, reason)

    def retired(self, packet: Packet) -> None:
        self._notes.pop(packet, None)
        if self.follower:
            self.follower.retired(packet)

    def _notes_of(self, packet: Packet) -> _Notes:
        if packet not in self._notes:
            self._notes[packet] = _Notes({})
        return self._notes[packet]

    def has_reached(self, request: OpenRequest) -> bool:
        """Whether any frame with its packet has got through its link."""
        return bool(self._notes_of(request.packet).reached & request.link.bit)

    def arrival(self, request: OpenRequest) -> int | None:
        """Of the last frame that was meant for it, unless that was dropped."""
        fate = self._notes_of(request.packet).fates.get(request.link.index)
        return fate.arrival if fate and not fate.drop else None

    def would_arrive(self, request: OpenRequest) -> int:
        """The same, dropped or not. A frame must have been meant for it."""
        return self._notes_of(request.packet).fates[request.link.index].arrival

    def was_combined_in_time(self, request: OpenRequest) -> bool:
        """Whether a combination with its packet has reached its receiver by the deadline."""
        fates = (sent.fates[request.link.index] for sent in self._notes_of(request.packet).combinations or ())
        return any(not fate.drop and fate.arrival <= request.deadline for fate in fates)

    def reason(self, request: OpenRequest, now: int) -> str:
        """`delivered` leaves the reason to the receiver, should it have missed all the same."""
        known, packet = request.link, request.packet
        fate = self._notes_of(packet).fates.get(known.index)
        if (combinations := self._notes_of(packet).combinations) and not (fate and fate.drop == "host"):
            if self.was_combined_in_time(request):
                return "delivered"
            if not request.frame and (meant := [sent for sent in combinations if sent.receivers & known.bit]):
                fate = meant[-1].fates[known.index]
        if fate:
            return fate.drop or ("delivered" if fate.arrival <= request.deadline else "late")
        if request.state is UPSTREAM:
            return "uplink"
        link = self._links[known.name]
        rate = link.rate_at(max(0, min(request.due, now) - 1)).rate
        last_start = request.due - self._airtime(packet.size, rate, 1) if rate else -1
        if not link.steady and packet.born > last_start:
            return "outage"
        throttled = link.limit and known.bucket and known.bucket.was_short(packet.name, packet.size, last_start)
        return "tokens" if throttled else "passed_over"
