"""Plays the corpus under a git revision and under the working tree, and shows where their events part."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from itertools import zip_longest
from pathlib import Path

from benchmarks import builds
from tests.recorded import corpus

DIGESTS = Path(__file__).with_name("digests.json")
PLAYER = "import sys; from tests.recorded import corpus; [corpus.play(case, case) for case in sys.argv[1:]]"


def start_playing(cases, source, folder):
    folder.mkdir(parents=True)
    path = os.pathsep.join(map(str, (source, corpus.ROOT)))
    environment = os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.Popen([sys.executable, "-P", "-c", PLAYER, *cases], cwd=folder, env=environment)


def check_out(revision, folder):
    folder.mkdir(parents=True)
    words = ["git", "-C", corpus.ROOT, "archive", revision, "common", "relay", "receiver", "rsnc", "configs"]
    subprocess.run(["tar", "-x", "-C", folder], input=subprocess.check_output(words), check=True)


def first_difference(then, now):
    """The earliest pair of lines that differ, with their node; None if there is none."""
    before, after = corpus.events(then), corpus.events(now)
    found = []
    for node in before.keys() | after.keys():
        pairs = zip_longest(before.get(node, ()), after.get(node, ()), fillvalue=b"")
        if pair := next((pair for pair in pairs if pair[0] != pair[1]), None):
            found.append((min(json.loads(line)["t_ns"] for line in pair if line), node, *pair))
    return min(found)[1:] if found else None


def compare(theirs, ours, name, seeds, scratch):
    cases = list(corpus.cases(seeds))
    sides = ((theirs, scratch / "then"), (ours, scratch / "now"))
    players = [start_playing(cases, *side) for side in sides]
    if {player.wait() for player in players} != {0}:
        raise SystemExit("a run failed")
    played = [case for case in cases if any((folder / case).exists() for _, folder in sides)]
    changed = 0
    for case in played:
        if difference := first_difference(scratch / "then" / case, scratch / "now" / case):
            node, before, after = difference
            print(f"{case}, {node}'s log\n  then {before.decode()[:200]}\n  now  {after.decode()[:200]}")
            changed += 1
    print(f"{len(played) - changed} of {len(played)} runs have the events of {name}")
    return int(bool(changed))


def record(scratch):
    cases = list(json.loads(DIGESTS.read_text()))
    if start_playing(cases, corpus.ROOT, scratch / "now").wait():
        raise SystemExit("a run failed")
    DIGESTS.write_text(json.dumps({case: corpus.digest(scratch / "now" / case) for case in cases}, indent=0) + "\n")
    return 0


def main():
    parser = argparse.ArgumentParser("scripts/events", description=__doc__)
    parser.add_argument("revision", nargs="?", help="by default HEAD, or with --compiled the working tree")
    parser.add_argument("--seeds", type=int, default=140, metavar="N", help="of each of four kinds of scenario")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="a new folder for both sides' runs")
    parser.add_argument("--compiled", action="store_true", help="compile the working tree's side")
    parser.add_argument("--record", action="store_true", help="write the tests' digests again, and compare nothing")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="rsnc-") as folder:
        scratch = (given.keep or Path(folder)).absolute()
        if given.record:
            return record(scratch)
        ours = builds.compiled() if given.compiled else corpus.ROOT
        if given.compiled and not given.revision:
            return compare(corpus.ROOT, ours, "the source", given.seeds, scratch)
        check_out(revision := given.revision or "HEAD", scratch / "source")
        return compare(scratch / "source", ours, revision, given.seeds, scratch)


if __name__ == "__main__":
    sys.exit(main())
