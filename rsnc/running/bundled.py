"""The scenarios and sweeps that ship with the package."""

import os
from pathlib import Path

from common.errors import InputError
from common.names import suggest
from rsnc._siblings import ROOT

# In a wheel they are inside the package, and in a checkout beside it.
CONFIGS = next(path for path in (ROOT / "rsnc" / "configs", ROOT / "configs") if path.is_dir())
SWEEPS = CONFIGS / "sweeps"
DEFAULT = "lossy-stream"


def names(folder: Path = CONFIGS) -> list[str]:
    return sorted(path.stem for path in folder.glob("*.yaml"))


def find(given: str | Path, folder: Path = CONFIGS) -> Path:
    """A user's file, or else a bundled one by its name."""
    path = Path(os.path.expanduser(given))
    try:
        if path.exists() and not path.is_dir():
            return path
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if str(given) in names(folder):
        return folder / f"{given}.yaml"
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a YAML file, such as {path / 'scenario.yaml'}")
    raise InputError(f"{path}: there is no such file, nor a bundled one; {suggest(path.stem, names(folder))}")
