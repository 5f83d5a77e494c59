"""The sizes and fonts of a picture in a paper, and saving one."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from common.files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLUMN = 3.4  # inches, of a page with two
TEXT, SMALL = 8, 7  # points
_WIDE_FONTS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "PingFang SC", "Arial Unicode MS", "WenQuanYi Zen Hei")
_STYLE: dict[Any, Any] = {
    **dict.fromkeys(("font.size", "axes.labelsize", "axes.titlesize", "figure.titlesize", "figure.labelsize"), TEXT),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize", "legend.title_fontsize"), SMALL),
    "axes.axisbelow": True,
    "axes.linewidth": 0.6,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlepad": 4,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "legend.frameon": False,
    "text.parse_math": True,
    "text.usetex": False,
}


@contextmanager
def print_style() -> Iterator[None]:
    """Build a figure within this. It keeps the user's font, and adds any that are installed for wide scripts."""
    import matplotlib
    from matplotlib import font_manager

    installed = set(font_manager.get_font_names())
    fonts = [
        *matplotlib.rcParams["font.family"],
        *(name for name in ("DejaVu Sans", *_WIDE_FONTS) if name in installed),
    ]
    with matplotlib.rc_context(_STYLE | {"font.family": list(dict.fromkeys(fonts))}):
        yield


@cache
def load_matplotlib() -> None:
    """Ahead of the first picture, as it takes longer than drawing one."""
    for module in ("figure", "backends.backend_agg", "backends.backend_pdf"):
        import_module(f"matplotlib.{module}")


def new_figure(width: float, height: float) -> "Figure":
    from rsnc.views.plotting.figure import PrintFigure

    return PrintFigure(figsize=(width, height), dpi=150, layout="constrained")


def save_figure(figure: "Figure", path: Path) -> None:
    with replacing(path) as draft, warnings.catch_warnings():
        if path.suffix.lower() == ".svg":  # whose text the viewer draws
            warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(draft, format=path.suffix[1:].lower())
