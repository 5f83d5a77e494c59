"""Which family misses least, over loss and the ratio of deadline to round trip."""

from itertools import product
from pathlib import Path
from typing import NamedTuple

from joblib import Parallel, delayed
from matplotlib.patches import Patch, Rectangle

from benchmarks.streams.playing import Tree, allowance, misses
from rsnc.views.plotting import COLOURS, new_figure, save_figure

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
    colours = dict(zip(FAMILIES, COLOURS, strict=False))
    figure = new_figure(8.2, 6.2)
    axes = figure.subplots()
    for (y, x), cell in zip(places, cells, strict=True):
        width = 1 / len(cell.winners)
        for step, family in enumerate(cell.winners):
            corner = x - 0.5 + step * width, y - 0.5
            axes.add_patch(Rectangle(corner, width, 1, color=colours[family], alpha=0.38, linewidth=0))
        axes.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, fill=False, edgecolor="white", linewidth=3))
        axes.text(x, y + 0.13, f"{cell.best:.1f}", ha="center", va="center", fontsize=12)
        axes.text(x, y - 0.2, f"adaptive {cell.adaptive:.1f}", ha="center", va="center", fontsize=9)
    axes.set(xlim=(-0.5, len(RATIOS) - 0.5), ylim=(-0.5, len(LOSSES) - 0.5))
    axes.set_xticks(range(len(RATIOS)), [f"{ratio:g}" for ratio in RATIOS])
    axes.set_yticks(range(len(LOSSES)), [f"{loss}%" for loss in LOSSES])
    axes.set(xlabel="deadline over round trip", ylabel="loss")
    axes.set_title("The fixed family that misses least, and the percentage that it misses")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    keys = [Patch(color=colour, alpha=0.38, linewidth=0, label=family) for family, colour in colours.items()]
    title = f"a cell is shared by those within {_TIE} points of the best"
    figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False, title=title, title_fontsize=8)
    save_figure(figure, path)
    within = sum(cell.adaptive <= cell.best + allowance(cell.best) for cell in cells)
    ahead = sum(cell.adaptive < cell.best - _TIE for cell in cells)
    return (
        f"![Which family wins where](images/{path.name})\n\n`adaptive` is within half a point, or a tenth, of the "
        f"winner in {within} of the {len(cells)} cells, and over {_TIE} points ahead of it in {ahead}."
    )
