"""The offset from this host's clock to the relay's, from round trips."""

from collections import deque

_SAMPLES = 64


class OffsetEstimator:
    def __init__(self) -> None:
        self.value = 0
        self.uncertainty = 0
        self._bounds: deque[tuple[int, int]] = deque(maxlen=_SAMPLES)

    def __len__(self) -> int:
        return len(self._bounds)

    def sample(self, sent: int, relay_clock: int, received: int) -> None:
        """The relay read its clock between `sent` and `received`, which bounds the offset on both sides."""
        self._bounds.append((relay_clock - received, relay_clock - sent))
        while True:
            low, high = max(b[0] for b in self._bounds), min(b[1] for b in self._bounds)
            if low <= high or len(self._bounds) == 1:
                break
            self._bounds.popleft()  # the clocks have drifted since
        # On one host the true offset is zero, and any estimate would only add error.
        self.value = 0 if low <= 0 <= high else (low + high) // 2
        self.uncertainty = max(self.value - low, high - self.value)
