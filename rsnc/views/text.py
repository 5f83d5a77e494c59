"""The small pieces of wording that every view shares."""

from collections.abc import Sequence

from rich.cells import cell_len

from common.scenario.units import show_rate, show_time


def when(ns: int) -> str:
    return show_time(ns, 6)


def speed(bps: int) -> str:
    return show_rate(bps, 5)


def listed(names: Sequence[str], most: int = 4) -> str:
    if len(names) > most:
        return f"{', '.join(names[: most - 1])} and {len(names) - most + 1} others"
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else "".join(names) or "no one"


def xored(packets: Sequence[str], most: int = 6) -> str:
    return "⊕".join(packets[:most]) + (f"⊕… ({len(packets)} packets)" if len(packets) > most else "")


def padded(text: str, width: int) -> str:
    return text + " " * (width - cell_len(text))


def columns(rows: Sequence[Sequence[str]], left: int = 1) -> list[str]:
    """Aligned lines that are never wrapped or cut. All but the first `left` columns are set to the right."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            padded(cell, width) if place < left else " " * (width - cell_len(cell)) + cell
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]


def settings(changed: dict[str, str]) -> str:
    return ", ".join(f"{key} {value}" for key, value in changed.items())
