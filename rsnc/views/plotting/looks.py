"""A scheduler's colour, marker and dashes, which are the same in every picture."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import count, islice
from typing import Any, NamedTuple

from common.scenario.schedulers.parameters import parse_parameters

# Okabe and Ito's, which stay apart without colour vision.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
MARKER_SIZE = 4.5  # points


class Look(NamedTuple):
    """How a series is drawn. The marker and its fill tell it from the others without colour."""

    colour: str  # as #rrggbb
    marker: str  # matplotlib's code
    dashes: tuple[float, ...]  # ink and gap in turn, in widths of the line; none for a solid one
    fill: str = "none"  # matplotlib's fill style

    def style(self, size: float = MARKER_SIZE, *, line: bool = True) -> dict[str, Any]:
        """As keywords of matplotlib's `plot`."""
        # A white edge parts two filled markers that coincide.
        edged = self.fill == "full" and self.marker in _OTHER_MARKERS
        return {
            "color": self.colour,
            "linestyle": "none" if not line else (0, self.dashes) if self.dashes else "-",
            "linewidth": 1.0,
            "marker": self.marker,
            "markersize": (size + 1.2 if edged else size) * _MARKER_SCALES.get(self.marker, 1),
            "markeredgecolor": "white" if edged else self.colour,
            "markeredgewidth": 0.4 if edged else 0.8,
            "fillstyle": self.fill,
        }


_MARKER_SCALES = {
    "*": 1.45,
    "+": 1.3,
    "X": 1.15,
    "P": 1.15,
    "p": 1.15,
    "s": 0.9,
    "D": 0.85,
}  # so that all seem as large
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
_OTHER_COLOURS = ("#cc3311", "#aa4499", "#222222", "#ee3377", "#007c7c", "#6f4c9b", "#997700", "#225522")
_OTHER_MARKERS = "osD^v<>PX*p"
_OTHER_DASHES = ((), _DASHED, _DOTTED, _LONG, _SHORT, _DASH_DOT, _DASH_DOTS)


def look_of(label: str) -> Look:
    """A scheduler's look, by its name in results. For several in one figure, take `looks_of`."""
    return next(_candidates(label))


def looks_of(labels: Iterable[str]) -> dict[str, Look]:
    """Each has its own look, but where two would share a marker or a colour. Then the later by name takes another."""
    looks = {label: look_of(label) for label in labels}
    ranked = sorted(looks, key=lambda label: (_identity(label).removesuffix("[]"), label))
    marks = {(looks[label].marker, looks[label].fill): label for label in reversed(ranked)}
    colours = {looks[label].colour: label for label in reversed(ranked)}
    for label in ranked:
        look = looks[label]
        if marks[look.marker, look.fill] != label:
            free = next(other for other in _candidates(label) if (other.marker, other.fill) not in marks)
            look = free._replace(colour=look.colour)
            marks[look.marker, look.fill] = label
        if colours[look.colour] != label:
            spare = (other.colour for other in islice(_candidates(label), len(_OTHER_COLOURS)))
            look = look._replace(colour=next((colour for colour in spare if colour not in colours), look.colour))
            colours[look.colour] = label
        looks[label] = look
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
