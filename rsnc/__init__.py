"""A packet-level testbed for deadline-aware, coded wireless broadcast.

What `__all__` names is the public API, and stays compatible. See docs/api.md.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from rsnc import _siblings

_siblings.pin()

if TYPE_CHECKING:
    from common.errors import InputError, RsncError
    from relay.schedulers.interface.records import FrameInfo, LinkInfo, PacketInfo, Request
    from relay.schedulers.interface.view import Decision, Scheduler, View, Wait
    from rsnc.api import (
        Run,
        Scenario,
        Sweep,
        build_scenario,
        coding_graph,
        compare,
        generate,
        load_scenario,
        open_run,
        open_sweep,
        run,
        sweep,
    )

__version__ = "1.1.0"
__all__ = [
    "Decision",
    "FrameInfo",
    "InputError",
    "LinkInfo",
    "PacketInfo",
    "Request",
    "RsncError",
    "Run",
    "Scenario",
    "Scheduler",
    "Sweep",
    "View",
    "Wait",
    "build_scenario",
    "coding_graph",
    "compare",
    "generate",
    "load_scenario",
    "open_run",
    "open_sweep",
    "run",
    "sweep",
]

if not TYPE_CHECKING:
    # Imported on first use, so that the command and the daemons start quickly.
    def __getattr__(name: str) -> object:
        if name in __all__:
            for home in ("common.errors", "relay.schedulers.interface.view", "rsnc.api"):
                if hasattr(module := import_module(home), name):
                    return getattr(module, name)
        raise AttributeError(f"module 'rsnc' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
