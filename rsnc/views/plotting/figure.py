"""A figure that is fit to print whoever saves it."""

from io import BytesIO
from typing import Any

import matplotlib
from matplotlib.figure import Figure

_PRINT_DPI = 300
_MOST_PIXELS = 2**15  # along a side, which only a hundred panels reach
_TRUETYPE = 42  # matplotlib's default is Type 3, which publishers refuse


class PrintFigure(Figure):
    def savefig(self, fname: Any, **options: Any) -> None:
        from matplotlib.backends.backend_pdf import PdfPages

        settings: dict[Any, Any] = {"ps.fonttype": _TRUETYPE, "svg.fonttype": "none"}
        # A PdfPages embeds its fonts when it is closed, by the settings then. Text written by others would be garbled.
        if not isinstance(fname, PdfPages):
            settings["pdf.fonttype"] = _TRUETYPE
        if matplotlib.rcParams["savefig.dpi"] == "figure":
            settings["savefig.dpi"] = min(_PRINT_DPI, _MOST_PIXELS / max(self.get_size_inches()))
        with matplotlib.rc_context(settings):
            super().savefig(fname, **options)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        """For a notebook, which knows how to show a plain figure only once pyplot is in use."""
        picture = BytesIO()
        self.savefig(picture, format="png", dpi=_PRINT_DPI)
        return picture.getvalue(), {"width": round(self.get_figwidth() * self.dpi)}
