"""What all matplotlib pictures share. No window is opened, and matplotlib's settings are left as they were.

Importing this does not import matplotlib, which is slow to load.
"""

from rsnc.views.plotting.lettering import literal
from rsnc.views.plotting.looks import COLOURS, Look, look_of, looks_of
from rsnc.views.plotting.paper import COLUMN, load_matplotlib, new_figure, print_style, save_figure

__all__ = [
    "COLOURS",
    "COLUMN",
    "Look",
    "literal",
    "load_matplotlib",
    "look_of",
    "looks_of",
    "new_figure",
    "print_style",
    "save_figure",
]
