"""`report.html`: one file, with no need of a network, for one run or several."""

import base64
import gzip
import json
import re
from collections.abc import Sequence
from pathlib import Path

import jinja2
from plotly.offline import get_plotlyjs

from common.files import write_atomically
from rsnc.analysis.cautions import cautions
from rsnc.analysis.folder import RunFolder
from rsnc.analysis.summary import Summary
from rsnc.views import figures
from rsnc.views.explain import REASONS
from rsnc.views.pagedata import PageData

ASSETS = Path(__file__).parent / "assets"


def _lean_plotly() -> str:
    """The bundle ends by setting up some 45 kinds of chart, which takes seconds. Stop at the one that we add to
    its built-in scatter. A bundle that ends otherwise is left as it is."""
    bundle: str = get_plotlyjs()
    until_bar = '(l=>{const m=[];l.some(f=>m[m.push(f())-1].name==="bar");return m})'
    ending = re.sub(
        r"\.register\((\[(?:[\w$]+\(\),){30,}[\w$]+\(\)\])\)",
        lambda found: f".register({until_bar}({found[1].replace('()', '')}))",
        bundle[-50_000:],
    )
    return bundle[:-50_000] + ending


def write_report(folders: Sequence[RunFolder], path: Path) -> list[Summary]:
    pages = [PageData(folder, len(folders)) for folder in folders]
    names = [folder.path.resolve().name for folder in folders]
    schedulers = [page.summary["scheduler"] for page in pages]
    labels = schedulers if len(set(schedulers)) == len(pages) else names
    if len(set(labels)) < len(labels):
        labels = [f"{number}: {label}" for number, label in enumerate(labels, 1)]
    runs = [
        {
            "label": label,
            "name": name,
            "summary": page.summary,
            "headline": {key: text for key, text in figures.headline(page.summary).items() if key != "programs"},
            "programs": figures.programs(page.summary),
            "failed": [
                name
                for name, own in page.summary.get("programs", {}).items()
                if own["failed"] and not own["background"]
            ],
            "tables": [figures.breakdown(page.summary, by) for by in ("flows", "receivers") if page.summary[by]],
            "cautions": list(map(figures.printable, cautions(page.summary))),
            "inputs": figures.inputs(page.summary),
            "thinned": list(page.thinned()),
        }
        for label, name, page in zip(labels, names, pages, strict=True)
    ]
    data = {"runs": [{"label": label, **page.charts()} for label, page in zip(labels, pages, strict=True)]}
    packed = gzip.compress(json.dumps(data | {"reasons": REASONS}, separators=(",", ":")).encode(), 6, mtime=0)
    summaries = {label: page.summary for label, page in zip(labels, pages, strict=True)}
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS), autoescape=True, undefined=jinja2.StrictUndefined
    )
    page = environment.get_template("report.html").render(
        runs=runs,
        contended=any("medium" in page.summary for page in pages),
        comparison=figures.comparison(summaries, "run") if len(runs) > 1 else None,
        data=base64.b64encode(packed).decode(),
        plotly=_lean_plotly(),
    )
    write_atomically(path, page.encode())
    return list(summaries.values())
