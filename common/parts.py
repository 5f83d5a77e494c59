"""Finds a scheduler, an impairment or a source by its name, so that adding one edits no table of imports."""

from importlib import import_module
from typing import Any

from common.errors import RsncError

# Each is a file of relay/schedulers.
SCHEDULERS = (
    "edf",
    "sin1",
    "dsf",
    "cope",
    "rsnc",
    "lookahead",
    "optimal",
    "idnc",
    "rlnc",
    "fec",
    "adaptive",
    "unicast",
    "multicast",
)
# These stand for an access point as it is today, whose receivers run nothing of ours.
ACCESS_POINTS = ("unicast", "multicast")


def find_part(package: str, name: str) -> Any:
    """The class `DropEvery` of `package.drop_every`, for the name `drop_every`."""
    module, wanted = import_module(f"{package}.{name}"), name.title().replace("_", "")
    if not hasattr(module, wanted):
        raise RsncError(f"{module.__file__} has no class {wanted}, which its name calls for")
    return getattr(module, wanted)
