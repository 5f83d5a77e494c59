"""What all matplotlib pictures share. No window is opened, and pyplot's global state is left alone."""

import hashlib
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from common.files import replacing
from common.scenario.schedulers.parameters import parse_parameters

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's, which stay apart without colour vision.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_WIDE_FONTS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "PingFang SC", "Arial Unicode MS", "WenQuanYi Zen Hei")


class Look(NamedTuple):
    """How a series is drawn. The marker and its fill tell it from the others without colour."""

    colour: str  # as #rrggbb
    marker: str  # matplotlib's code
    dashes: tuple[float, ...]  # ink and gap in turn, in widths of the line; none for a solid one
    fill: str = "none"  # matplotlib's fill style


_DASHED, _DOTTED, _LONG, _SHORT = (4, 2), (1, 1.5), (8, 2), (2.5, 1.5)
_DASH_DOT, _DASH_DOTS = (5, 1.5, 1, 1.5), (4, 1.5, 1, 1.5, 1, 1.5)
# The colours after Okabe and Ito's are from Paul Tol's schemes.
_BUILT_IN = {
    "rsnc": Look("#0072b2", "o", ()),
    "lookahead": Look("#d55e00", "s", _DASHED),
    "dsf": Look("#009e73", "D", _DASH_DOT),
    "sin1": Look("#cc79a7", "^", _DOTTED),
    "edf": Look("#e69f00", "v", _LONG),
    "cope": Look("#56b4e9", "x", _SHORT),
    "optimal": Look("#000000", "+", _DASH_DOTS),
    "idnc": Look("#999933", "<", (1, 3)),
    "rlnc": Look("#332288", ">", (8, 1.5, 2.5, 1.5)),
    "fec": Look("#117733", "p", (4, 4)),
    "adaptive": Look("#882255", "*", (12, 1.5)),
    "unicast": Look("#666666", "d", (1, 1.5, 1, 4)),
    "multicast": Look("#8c510a", "X", (8, 4)),
}
# Any other series has a filled marker and a colour of these, so it is never taken for a built-in scheduler.
_OTHER_COLOURS = ("#cc3311", "#aa4499", "#004488", "#ee3377", "#007c7c", "#6f4c9b", "#997700", "#225522")
_OTHER_MARKERS = "osD^v<>PX*p"
_OTHER_DASHES = ((), _DASHED, _DOTTED, _LONG, _SHORT, _DASH_DOT, _DASH_DOTS)


def look_of(label: str) -> Look:
    """A scheduler's look, by its name in results. For several in one figure, take `looks_of`."""
    return next(_candidates(label))


def looks_of(labels: Iterable[str]) -> dict[str, Look]:
    """Each has its own look, but where two would share a marker. Then the later by name gives way."""
    looks = {label: look_of(label) for label in labels}
    owners = {(looks[label].marker, looks[label].fill): label for label in sorted(looks, reverse=True)}
    for label in sorted(looks.keys() - owners.values()):
        looks[label] = next(look for look in _candidates(label) if (look.marker, look.fill) not in owners)
        owners[looks[label].marker, looks[label].fill] = label
    return looks


def _candidates(label: str) -> Iterator[Look]:
    if label in _BUILT_IN:
        yield _BUILT_IN[label]
    colour, marker, dashes = hashlib.sha256(_identity(label).encode(errors="replace")).digest()[:3]
    shapes = [_OTHER_MARKERS[(marker + step) % len(_OTHER_MARKERS)] for step in range(len(_OTHER_MARKERS))]
    marks = [(shape, fill) for fill in ("full", "left", "bottom") for shape in shapes]
    for step in count():
        shape, fill = marks[step] if step < len(marks) else (f"${step - len(marks) + 1}$", "full")
        pattern = _OTHER_DASHES[(dashes + step) % len(_OTHER_DASHES)]
        yield Look(_OTHER_COLOURS[(colour + step) % len(_OTHER_COLOURS)], shape, pattern, fill)


def _identity(label: str) -> str:
    """The same whether a class is in a file or a notebook, and however its parameters are ordered and spelled."""
    name, _, parameters = re.sub(r"^.*?\.py:", "", label).partition("(")
    with suppress(ValueError):
        parameters = repr(sorted((given.key, given.value) for given in parse_parameters(parameters[:-1])))
    return name + parameters


def literal(text: str) -> str:
    """Not to be read as mathematics."""
    return text.replace("$", r"\$")


def new_figure(width: float, height: float) -> "Figure":
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def save_figure(figure: "Figure", path: Path) -> None:
    import matplotlib
    from matplotlib import font_manager
    from matplotlib.text import Text

    installed = set(font_manager.get_font_names())
    fonts = ["DejaVu Sans", *(name for name in _WIDE_FONTS if name in installed)]
    for text in figure.findobj(Text):
        text.set_fontfamily(fonts)
    with replacing(path) as draft, matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        if path.suffix.lower() == ".svg":  # whose text the viewer draws
            warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(draft, format=path.suffix[1:].lower(), dpi=130)
