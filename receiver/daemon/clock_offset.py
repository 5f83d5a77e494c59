"""The offset from this host's clock to the relay's, from round trips."""

from collections import deque

_SAMPLES = 64


class OffsetEstimator:
    def __init__(self) -> None:
        self.value = 0
        self.uncertainty = 0
        self._lows: deque[int] = deque(maxlen=_SAMPLES)
        self._highs: deque[int] = deque(maxlen=_SAMPLES)

    def __len__(self) -> int:
        return len(self._lows)

    def sample(self, sent: int, relay_clock: int, received: int) -> None:
        """The relay read its clock between `sent` and `received`, which bounds the offset on both sides."""
        self._lows.append(relay_clock - received)
        self._highs.append(relay_clock - sent)
        while (low := max(self._lows)) > (high := min(self._highs)) and len(self) > 1:
            self._lows.popleft()  # the clocks have drifted since
            self._highs.popleft()
        # On one host the true offset is zero, and any estimate would only add error.
        self.value = 0 if low <= 0 <= high else (low + high) // 2
        self.uncertainty = max(self.value - low, high - self.value)
