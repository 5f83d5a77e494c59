"""A link's loss and round trip, as moving averages of what its reports have shown."""

_LOSS_MEMORY = 200  # frames: a change shows within about as many, and 20% is known to 2 points
_BURST_MEMORY = 1000  # bursts are rare, so it takes longer to know them
_REPORT_MEMORY = 64
_TRIP_GAIN = 8  # as in TCP


class LinkEstimate:
    __slots__ = ("_lost", "_missed", "_sums", "_trips", "frames", "round_trip")

    def __init__(self, round_trip: int) -> None:
        """`round_trip` stands until a report has been timed."""
        self.round_trip = round_trip
        self.frames = 0.0  # that `loss` rests on, older ones counting for less
        self._lost = self._missed = 0.0
        self._trips = 0
        self._sums = (0.0,) * 5  # over pairs of reports, of n frames with k lost: n, k, n², nk and k²

    def reported(self, round_trip: int, missed: int) -> None:
        """A report has come, and `missed` before it have not."""
        self._trips += 1
        self._missed += (missed - self._missed) / min(self._trips, _REPORT_MEMORY)
        self.round_trip += (round_trip - self.round_trip) // min(self._trips, _TRIP_GAIN)

    def count(self, frames: int, lost: int) -> None:
        """Between two reports. With jitter `lost` may be off either way, and the next count makes up for it."""
        fading = (1 - 1 / _LOSS_MEMORY) ** frames
        self.frames = self.frames * fading + frames
        self._lost = self._lost * fading + lost
        fading = (1 - 1 / _BURST_MEMORY) ** frames
        n, k, nn, nk, kk = self._sums
        self._sums = (
            n * fading + frames,
            k * fading + lost,
            nn * fading + frames * frames,
            nk * fading + frames * lost,
            kk * fading + lost * lost,
        )

    @property
    def loss(self) -> float:
        return min(1.0, max(0.0, self._lost / self.frames)) if self.frames else 0.0

    @property
    def report_loss(self) -> float:
        return self._missed / (1 + self._missed)

    @property
    def burstiness(self) -> float:
        """The variance of the count of losses, over what independent losses would give."""
        n, k, nn, nk, kk = self._sums
        if not 0.5 < k < n - 0.5:
            return 1.0
        loss = k / n
        return max(1.0, (kk - 2 * loss * nk + loss * loss * nn) / (k * (1 - loss)))
