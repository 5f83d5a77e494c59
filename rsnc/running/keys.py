"""The run's key. It is never given on a command line, and never written into a run folder."""

import os
import secrets
from pathlib import Path

from common.errors import InputError

VARIABLE = "RSNC_KEY"


def given_key(file: Path | None = None) -> bytes | None:
    if file is None:
        return os.environ.get(VARIABLE, "").strip().encode(errors="surrogateescape") or None
    try:
        with file.open("rb") as stream:
            key = stream.read(4096).strip()
    except OSError as error:
        raise InputError(f"cannot read the key file {file}: {error.strerror}") from None
    if not key:
        raise InputError(f"the key file {file} is empty")
    return key


def shared_key(file: Path | None) -> bytes:
    """For daemons started by hand: without a given key, those of one user on one host share a private file."""
    if key := given_key(file):
        return key
    path = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config", "rsnc", "key")
    if not path.exists():
        draft = path.with_name(f"key.{os.getpid()}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.touch(mode=0o600)
            draft.write_text(secrets.token_hex(32) + "\n")
            os.link(draft, path)  # of two daemons that start together, one wins
        except OSError as error:
            if not path.exists():
                raise InputError(f"cannot make the key file {path}: {error.strerror}; set {VARIABLE}") from None
        finally:
            if draft.exists():
                draft.unlink()
    return shared_key(path)
