"""When an IP packet between two receivers is worth holding for one that goes the other way.

The relay has the medium whenever it has a frame, so without a wait the two directions would seldom meet in its queue.
But a wait that finds no partner only adds delay. So a packet is held only while the other direction is streaming, and
small ones, such as pings and TCP's acknowledgements, neither wait nor count. Where one direction only answers the
other, no partner can come in time; after a few such waits the pair rests.
"""

from collections import deque
from collections.abc import Sequence

from common.scenario.flows.resolved import ResolvedFlow
from common.times import SECOND

_SMALL = 128  # bytes; an XOR saves the airtime of the shorter packet
_RECENT = 4
_VAIN_WAITS = 3
_REST = SECOND


class _Direction:
    def __init__(self, hold: int) -> None:
        self.hold = hold
        self.back = self
        self.recent: deque[int] = deque(maxlen=_RECENT)  # when its last packets came up
        self.waits_until = 0  # its oldest packet that has had no partner
        self.vain_waits = self.rests_until = 0


class Exchanges:
    def __init__(self, flows: Sequence[ResolvedFlow]) -> None:
        routes = {(flow.spec.sender, *flow.to): flow for flow in flows if flow.routed and flow.spec.hold}
        self.directions = {flow.id: _Direction(flow.spec.hold) for flow in routes.values()}
        for (source, destination), flow in routes.items():
            self.directions[flow.id].back = self.directions[routes[destination, source].id]

    def hold_for(self, flow_id: int, size: int, now: int) -> int:
        """A packet of one of the `directions` has come up."""
        if size <= _SMALL:
            return 0
        this = self.directions[flow_id]
        back = this.back
        this.recent.append(now)
        if now < back.waits_until:
            back.waits_until = this.vain_waits = back.vain_waits = 0
            return this.hold
        if 0 < this.waits_until <= now:
            this.waits_until, this.vain_waits = 0, this.vain_waits + 1
            if this.vain_waits == _VAIN_WAITS:
                this.vain_waits, this.rests_until = 0, now + _REST
        # With gaps of up to twice the hold, one of the two directions comes within the hold of the other.
        streaming = len(back.recent) == _RECENT and now - back.recent[0] <= _RECENT * 2 * this.hold
        if not streaming or now < this.rests_until:
            return 0
        this.waits_until = this.waits_until or now + this.hold
        return this.hold
