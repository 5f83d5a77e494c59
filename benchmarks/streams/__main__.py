import argparse
from collections.abc import Callable
from pathlib import Path

from benchmarks.pages import with_part
from benchmarks.streams import cases, contention, surprises, winners
from common.files import write_atomically

RESULTS = Path(__file__).parents[2] / "docs" / "results.md"


def main() -> None:
    parser = argparse.ArgumentParser("scripts/streams", description=f"Rewrite the streams' part of {RESULTS}.")
    parser.add_argument("parts", nargs="*", metavar="PART", help="cases, map, random or cell; by default, all")
    parser.add_argument("--seeds", type=int, default=6, metavar="N", help="for each of the eight cases")
    parser.add_argument("--streams", type=int, default=50, metavar="N", help="how many random ones")
    given = parser.parse_args()
    parts: dict[str, Callable[[], str]] = {
        "cases": lambda: cases.tables(given.seeds),
        "map": lambda: winners.draw(RESULTS.parent / "images" / "who-wins.png"),
        "random": lambda: surprises.table(given.streams),
        "cell": lambda: contention.study(RESULTS.parent / "images" / "contended-cell.png"),
    }
    if not set(given.parts) <= parts.keys() or given.seeds < 2 or given.streams < 1:
        parser.error(f"the parts are {', '.join(parts)}; --seeds is 2 or more, and --streams 1 or more")
    for name in given.parts or parts:
        text = parts[name]()
        print(text, end="\n\n", flush=True)
        write_atomically(RESULTS, with_part(RESULTS.read_text(encoding="utf-8"), name, text).encode())


main()
