"""The tutorial "Your scheduler, to a figure", in a real Jupyter kernel, against what its prose says."""

from pathlib import Path

import nbformat
from nbclient import NotebookClient

from tests.processes import ENVIRONMENT
from tests.scripts.notebook import NOTEBOOK, PAGE, notebook, script

FACTS = """
mean = {(row["receivers.*.loss"], row["scheduler"], row["metric"]): 100 * row["mean"] for row in result.points}
overall = (mean[0.3, name, "miss_ratio"] for name in ("hurried", "rsnc", "edf"))
print("misses {:.1f}%, against {:.1f}% for `rsnc` and {:.1f}% for `edf`".format(*overall))
worst = (mean[0.3, name, "worst_miss_ratio"] for name in ("hurried", "rsnc", "greedy"))
print("{:.0f}% under `hurried`, against {:.0f}% under `rsnc` and {:.0f}% under `greedy`".format(*worst))
print(f"That is {len(result.runs)} runs")
print("{misses} of {requests:,} requests missed, which is {miss_ratio:.1%}".format(**run.summary))
assert [name for name in ("greedy", "hurried", "edf", "rsnc") if mean[0, name, "misses"]] == ["hurried"]
"""


def test_it_is_under_thirty_lines_and_the_notebook_is_the_page():
    assert len(script().splitlines()) < 30
    assert nbformat.read(NOTEBOOK, 4) == notebook(), "run scripts/notebook"


def test_the_notebook_runs_and_shows_what_the_page_says():
    book = nbformat.read(NOTEBOOK, 4)
    book.cells.append(nbformat.v4.new_code_cell(FACTS))
    environment = ENVIRONMENT | {"IPYTHONDIR": str(Path("ipython").absolute())}
    NotebookClient(book, timeout=250).execute(env=environment)
    _, run, explained, compared, swept, *figures, facts = (cell.outputs for cell in book.cells if "outputs" in cell)
    prose = " ".join(PAGE.read_text(encoding="utf-8").split())

    assert [line for line in "".join(out.text for out in facts).splitlines() if line not in prose] == []
    assert all("<table>" in outputs[-1].data["text/html"] for outputs in (run, compared, swept))
    assert '<progress value="80" max="80">' in swept[0].data["text/html"]
    assert Path(explained[0].text.strip()).is_file()
    story = " ".join(explained[-1].data["text/plain"].split())
    quoted = PAGE.read_text(encoding="utf-8").split("```text\n")[1].split("```")[0].splitlines()
    assert [line for line in quoted if line not in story] == []
    rows = [line.split() for line in compared[-1].data["text/plain"].splitlines()]
    means = [
        next(row[1] for row in rows if row[:1] == [name] and "to" in row[2:4]) for name in ("greedy", "rsnc", "hurried")
    ]
    assert "`greedy` misses {}%, `rsnc` {}% and `hurried` {}%".format(*means) in prose
    assert [bool(outputs[-1].data["image/png"]) for outputs in figures] == [True, True]
    assert b"/FontFile2" in Path("loss.pdf").read_bytes()
    assert not [out for cell in book.cells for out in cell.get("outputs", ()) if out.get("name") == "stderr"]
