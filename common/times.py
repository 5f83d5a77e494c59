"""Time is whole nanoseconds, on the emulated clock and on the host's."""

US, MS, SECOND = 10**3, 10**6, 10**9
NEVER = 2**62
