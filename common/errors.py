"""The two ways in which a command fails, each with a message meant for the user."""


class RsncError(Exception):
    """A run failed, a node died or a check did not hold."""

    status = 1


class InputError(RsncError, ValueError):
    """A file, flag or argument is wrong."""

    status = 2


class InputWarning(UserWarning):
    """The input was accepted, under an assumption that the user should hear of."""


INTERRUPTED = 130


def heed_signals() -> None:
    """Compiled code heeds no signal and lets no other thread run, until it calls a function that is not, like this."""
