"""Time is whole nanoseconds, on the emulated clock and on the host's."""

from typing import Final

US, MS, SECOND = 10**3, 10**6, 10**9
NEVER: Final = 2**62
