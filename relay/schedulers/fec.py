"""RFC 8681's sliding-window code at a fixed rate. It never resends, and reports do not change what it combines."""

from collections import deque
from fractions import Fraction

from common import limits
from relay.schedulers.interface.view import Decision, View
from relay.schedulers.linear.streams import SourcePacket, StreamKey, can_pay, combinable, first_sending, whole_number

_LOWEST_RATE = 0.01


class _Encoder:
    def __init__(self, window: int) -> None:
        self.window: deque[SourcePacket] = deque(maxlen=window)
        self.owed = Fraction(0)  # repairs


class Fec:
    """A share `rate` of the frames are new packets. The rest combine the last `window` that can still be in time."""

    call_when_unconfirmed = True

    def __init__(self, rate: float = 0.8, window: int = 20) -> None:
        if isinstance(rate, bool) or not isinstance(rate, int | float) or not _LOWEST_RATE <= rate <= 1:
            raise ValueError(f"rate must be from {_LOWEST_RATE} to 1, the share of frames that are new, not {rate!r}")
        self._repairs_a_packet = 1 / Fraction(rate).limit_denominator(10_000) - 1
        self._window = whole_number("window", window, limits.COMBINED_PACKETS)
        self._encoders: dict[StreamKey, _Encoder] = {}
        self._owing: dict[StreamKey, _Encoder] = {}

    def choose(self, view: View) -> Decision | None:
        source = first_sending(view)
        for stream, encoder in list(self._owing.items()):
            if repair := self._repair(view, stream, encoder, hurried=source is not None):
                return repair
        if source and source.packet:
            encoder = self._encoders.get(source.stream) or _Encoder(self._window)
            self._encoders[source.stream] = encoder
            encoder.window.append(source.packet)
            # A link that lacks the tokens runs up no debt that would outlast the window.
            encoder.owed = min(encoder.owed + self._repairs_a_packet, 1 + self._window * self._repairs_a_packet)
            if encoder.owed >= 1:
                self._owing[source.stream] = encoder
        return source.decision if source else None

    def _repair(self, view: View, stream: StreamKey, encoder: _Encoder, hurried: bool) -> Decision | None:
        """It waits for every link's tokens, unless that would hold a new packet up."""
        packets = combinable(view, encoder.window)
        rates = {receiver: rate for receiver in stream[1] if (rate := view.link(receiver).rate_bps)}
        repair = None
        if any(view.wants(receiver, name) for name in reversed(packets) for receiver in rates):
            paying = can_pay(view, rates, packets)
            if not paying or (len(paying) < len(rates) and not hurried):
                return None
            repair = Decision(
                packets, min(map(rates.__getitem__, paying)), "the code rate called for a repair", "random"
            )
        encoder.owed = encoder.owed - 1 if repair else encoder.owed % 1
        if encoder.owed < 1:
            del self._owing[stream]
        return repair
