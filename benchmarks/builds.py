"""Other builds to measure beside this checkout: itself compiled, release 1.0.0, and the ns-3 peer.

Each is made once, in `build/`. A build of rsnc is a folder for PYTHONPATH, and uses this environment's libraries.
"""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path

from rsnc.studies.folder.fingerprint import SOFTWARE

CHECKOUT = Path(__file__).resolve().parent.parent
NS3_SOURCE = CHECKOUT / "benchmarks" / "ns3_broadcast.cc"
_FIRST_RELEASE = "69d8114"
_NS3_LIBRARIES = [f"-lns3-{name}" for name in ("core", "network", "wifi", "mobility", "propagation")]


class Unavailable(Exception):
    """Its argument says why."""


@contextmanager
def _making(place: Path, failure: str) -> Iterator[Path]:
    """Gives a draft, so that a build which is broken off is never taken for a whole one."""
    draft = place.with_name(f"draft-{place.name}")
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(parents=True)
    try:
        yield draft
    except (OSError, subprocess.CalledProcessError):
        shutil.rmtree(draft)
        raise Unavailable(failure) from None
    draft.rename(place)


def _place(kind: str, contents: bytes) -> Path:
    return CHECKOUT / "build" / f"{kind}-{sha256(contents).hexdigest()[:12]}"


def compiled() -> Path:
    recipe = b"".join((CHECKOUT / name).read_bytes() for name in ("pyproject.toml", "hatch_build.py"))
    place = _place("compiled", repr(SOFTWARE).encode() + recipe)
    if not place.exists():
        print("Compiling, which takes a few minutes.", file=sys.stderr)
        with _making(place, "compiling failed") as draft:
            words = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", str(draft)]
            subprocess.run([*words, str(CHECKOUT)], env=os.environ | {"RSNC_COMPILE": "1"}, check=True)
    return place


def first_release() -> Path:
    place = CHECKOUT / "build" / "release-1.0.0"
    if not place.exists():
        with _making(place, f"git cannot give release 1.0.0, which is commit {_FIRST_RELEASE}") as draft:
            archive = subprocess.check_output(["git", "-C", CHECKOUT, "archive", _FIRST_RELEASE])
            subprocess.run(["tar", "-x", "-C", draft], input=archive, check=True)
            subprocess.run([sys.executable, "-m", "compileall", "-q", draft], check=True)
    return place


def ns3(given: Path) -> Path:
    """`given` is the program, or its C++ source."""
    if not given.is_file():
        raise Unavailable(f"{given} is not a file")
    if given.suffix not in (".cc", ".cpp"):
        return given.absolute()
    place = _place("ns3", given.read_bytes())
    if not place.exists():
        with _making(place, "the ns-3 peer needs g++ and libns3-dev") as draft:
            words = ["g++", "-O2", "-std=c++17", str(given.absolute()), "-o", str(draft / "peer"), *_NS3_LIBRARIES]
            subprocess.run(words, check=True)
    return place / "peer"
