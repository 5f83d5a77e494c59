"""A long lossy stream on `lockstep`. It fails unless nothing is corrupt, all ends once, and memory stays flat."""

import json
import sys

from benchmarks import harness


def main(requests: int) -> None:
    tree = harness.stream(10, 500, requests // 10, loss=0.1, delay="2 ms", report_loss=0.2)
    with harness.scenario_file(tree) as path:
        watched = harness.watch(harness.run_words(path, "lockstep"), every=0.5, nodes_only=True)
    summary = json.loads(watched.output)
    sizes = [size / 1e6 for _, size in watched.memory if size]
    early, later = sizes[len(sizes) // 10], max(sizes[len(sizes) // 10 :])
    print(", ".join(f"{summary[key]:,} {key}" for key in ("requests", "hits", "misses", "corrupt", "transmissions")))
    print(f"in {watched.seconds:.0f} s; the nodes hold {early:.1f} MB after a tenth, and at most {later:.1f} MB later")
    if summary["hits"] + summary["misses"] != requests // 10 * 10 or summary["corrupt"] or later > 1.05 * early:
        raise SystemExit("FAILED")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1_000_000)
