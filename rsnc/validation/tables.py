"""The tables that were computed with ns-3 3.37. `ns3/README.md` says how."""

import csv
from pathlib import Path

NS3 = "ns-3 3.37"


def ns3_table(name: str) -> list[list[float]]:
    """Its rows, without the heading."""
    with (Path(__file__).parent / "ns3" / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return [[float(cell) for cell in row] for row in list(csv.reader(file))[1:]]
