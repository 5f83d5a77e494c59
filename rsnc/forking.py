"""Whether this process can be forked."""

import os
import sys


def is_safe_to_fork() -> bool:
    """A lock that another thread held would stay locked in the fork. A library's native threads count too."""
    try:
        return sys.platform == "linux" and len(os.listdir("/proc/self/task")) == 1
    except OSError:
        return False
