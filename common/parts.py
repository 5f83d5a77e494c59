"""Finds a scheduler, an impairment or a source by its name, so that adding one edits no table of imports."""

from importlib import import_module
from typing import Any


def find_part(package: str, name: str) -> Any:
    """The class `DropEvery` of `package.drop_every`, for the name `drop_every`."""
    return getattr(import_module(f"{package}.{name}"), name.title().replace("_", ""))
