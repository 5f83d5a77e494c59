"""Finds a scheduler, an impairment or a source by its name, so that adding one edits no table of imports."""

from importlib import import_module
from typing import Any

# Each is a file of relay/schedulers.
SCHEDULERS = (
    "edf",
    "sin1",
    "dsf",
    "cope",
    "rsnc",
    "lookahead",
    "optimal",
)


def find_part(package: str, name: str) -> Any:
    """The class `DropEvery` of `package.drop_every`, for the name `drop_every`."""
    return getattr(import_module(f"{package}.{name}"), name.title().replace("_", ""))
