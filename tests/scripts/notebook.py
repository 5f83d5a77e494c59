"""The scheduler's tutorial as a notebook. The page is the source, and a test holds the two together."""

import re
import tempfile
from contextlib import chdir

import nbformat

from tests.processes import ROOT

PAGE = ROOT / "docs" / "tutorial-scheduler.md"
NOTEBOOK = PAGE.with_suffix(".ipynb")
_CODE = re.compile(r"```python\n(.*?)```", re.DOTALL)


def script():
    return "".join(_CODE.findall(PAGE.read_text(encoding="utf-8")))


def notebook():
    text = re.sub(r"(?m)^!\[.*\n\n| Add each piece of code[^`]*`python`.*", "", PAGE.read_text(encoding="utf-8"))
    cells = []
    for place, piece in enumerate(_CODE.split(text)):
        if place % 2:
            cells += map(nbformat.v4.new_code_cell, _as_cells(piece.strip()))
        else:
            cells.append(nbformat.v4.new_markdown_cell(piece.strip()))
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}, nbformat_minor=5)


def _as_cells(code):
    """A cell shows its last value, as a table or a picture."""
    if figures := re.findall(r"(?m)^(.*)(\.savefig\(.*\))$", code):
        return [f"figure = {made}\nfigure{saved}\nfigure" for made, saved in figures]
    return [re.sub(r"print\((.*)\)\Z", r"\1", code)]


if __name__ == "__main__":
    nbformat.write(notebook(), NOTEBOOK)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        exec(script(), names := {"__name__": "__main__"})
        names["result"].plot().savefig(ROOT / "docs" / "images" / "tutorial-loss.png", dpi=200)
