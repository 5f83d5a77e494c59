"""Finds `common`, `relay` and `receiver` beside this package, so that a user's `common.py` cannot shadow them."""

import importlib.util
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def pin() -> None:
    for name in ("common", "relay", "receiver"):
        folder = ROOT / name
        if module := sys.modules.get(name):
            # The user's own module stays as it is; our submodules are found through it.
            search = list(getattr(module, "__path__", ()))
            if str(folder) not in search:
                module.__path__ = [str(folder), *search]
        elif spec := importlib.util.spec_from_file_location(name, folder / "__init__.py"):
            sys.modules[name] = importlib.util.module_from_spec(spec)
