"""Which family misses least, over loss and the ratio of deadline to round trip."""

from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from joblib import Parallel, delayed
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from benchmarks.streams.playing import Tree, allowance, misses
from rsnc.views.plotting import COLUMN, look_of, new_figure, print_style, save_figure

LOSSES = (2, 5, 10, 20, 30, 40)  # percent
RATIOS = (0.75, 1.25, 2, 3, 5)
FAMILIES = {
    "XOR": ("rsnc", "dsf", "idnc"),
    "block code": ("rlnc(block=8)", "rlnc(block=32)"),
    "sliding window": ("fec(rate=2/3, window=6)", "fec(rate=2/3, window=70)"),
}
_DELAY_MS = 10
_SEEDS = (1, 2)
_TIE = 0.1  # points
_TINT = 0.2


class _Cell(NamedTuple):
    families: dict[str, float]
    adaptive: float

    @property
    def best(self) -> float:
        return min(self.families.values())

    @property
    def winners(self) -> list[str]:
        return [family for family, missed in self.families.items() if missed <= self.best + _TIE]


def _scenario(loss: int, ratio: float) -> Tree:
    link = {"rate": "10 Mbps", "loss": f"{loss}%", "delay": f"{_DELAY_MS} ms"}
    flow = {"to": "all", "every": "1.5 ms", "count": 1000, "deadline": f"{2 * _DELAY_MS * ratio:g} ms"}
    return {"receivers": {f"d{k}": link for k in range(6)}, "flows": {"s": flow}}


def _play(loss: int, ratio: float) -> _Cell:
    missed = misses(_scenario(loss, ratio), ["adaptive", *(name for f in FAMILIES.values() for name in f)], _SEEDS)
    return _Cell(
        {family: min(map(missed.__getitem__, names)) for family, names in FAMILIES.items()}, missed["adaptive"]
    )


def draw(path: Path) -> str:
    places = list(product(range(len(LOSSES)), range(len(RATIOS))))
    cells: list[_Cell] = Parallel(n_jobs=-1)(delayed(_play)(LOSSES[y], RATIOS[x]) for y, x in places)
    _draw(dict(zip(places, cells, strict=True)), path)
    within = sum(cell.adaptive <= cell.best + allowance(cell.best) for cell in cells)
    ahead = sum(cell.adaptive < cell.best - _TIE for cell in cells)
    return (
        f"![Which family wins where](images/{path.name})\n\n`adaptive` is within half a point, or a tenth, of the "
        f"winner in {within} of the {len(cells)} cells, and over {_TIE} points ahead of it in {ahead}."
    )


@print_style()
def _draw(cells: dict[tuple[int, int], _Cell], path: Path) -> None:
    """A family has the look of its first scheduler, whose marker names it in grey."""
    looks = {family: look_of(names[0].partition("(")[0]) for family, names in FAMILIES.items()}
    figure = new_figure(COLUMN, 3.9)
    axes = figure.subplots()
    for (y, x), cell in cells.items():
        width = 1 / len(cell.winners)
        for step, look in enumerate(map(looks.__getitem__, cell.winners)):
            left = x - 0.5 + step * width
            axes.add_patch(Rectangle((left, y - 0.5), width, 1, color=look.colour, alpha=_TINT, linewidth=0))
            axes.plot(left + width / 2, y + 0.29, **look.style(line=False))
        axes.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, fill=False, edgecolor="white", linewidth=1.5))
        axes.text(x, y - 0.01, f"{cell.best:.1f}", ha="center", va="center")
        axes.text(x, y - 0.3, f"({cell.adaptive:.1f})", ha="center", va="center", fontsize=7)
    axes.set(xlim=(-0.5, len(RATIOS) - 0.5), ylim=(-0.5, len(LOSSES) - 0.5))
    axes.set_xticks(range(len(RATIOS)), [f"{ratio:g}" for ratio in RATIOS])
    axes.set_yticks(range(len(LOSSES)), map(str, LOSSES))
    axes.set(xlabel="Deadline, in round trips", ylabel="Loss (%)")
    axes.set_title("The fixed family that misses least, with its\nmiss ratio (%), and adaptive's in brackets")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    keys: list[Any] = [
        (Patch(color=look.colour, alpha=_TINT, linewidth=0), Line2D([], [], **look.style(line=False)))
        for look in looks.values()
    ]
    title = f"A cell is shared by those within {_TIE} points of the best."
    figure.legend(keys, looks, loc="outside lower center", ncols=3, title=title, handleheight=1.4, columnspacing=1)
    save_figure(figure, path)
