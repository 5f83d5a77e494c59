"""Reading a sweep's folder, and the page that is made of it."""

import html
import re
import shutil
from pathlib import Path

import pytest

import rsnc
from common.errors import InputError
from rsnc.views.sweeps.answer import answer, caveats
from rsnc.views.sweeps.page import write_sweep_report
from rsnc.views.sweeps.plots import plot_sweep
from rsnc.views.sweeps.results import read_sweep
from rsnc.views.sweeps.tables import estimates_table, side_by_side
from tests.processes import DATA
from tests.rsnc.views.sweeps.made_up import made_up

FIRST_RELEASE = DATA / "sweep-1.0.0" / "out"
LOSSES = {"receivers.*.loss": [0, 0.1, 0.2]}


def page(results):
    write_sweep_report(results, Path("page.html"))
    return Path("page.html").read_text()


def words(markup):
    return " ".join(html.unescape(re.sub(r"(?s)<style.*?</style>|<[^>]*>", " ", markup)).split())


def test_a_folder_reads_back_as_the_rows_that_were_written():
    keys = {"title": "Mine", "plot": ["hits"], "schedulers": ["edf", "fec"], "seeds": 2}
    keys |= {"vary": {"margin": ["+1 ms", "0 s"], "packets": [4]}, "generate": {"receivers": 3}}
    swept = rsnc.sweep(keys, out="out", workers=1)
    results = read_sweep("out")
    assert "'+1 ms" in Path("out/runs.csv").read_text()
    assert (results.keys, results.title, results.plots) == (["margin", "packets"], "Mine", ("hits",))
    assert (results.runs, results.points) == (swept.runs, swept.points)


def test_a_sweep_of_one_frame():
    rsnc.sweep({"vary": {"frame_rate": ["50 Mbps", "10 Mbps"]}, "seeds": 2}, out="out", workers=1)
    results = read_sweep("out")
    assert (results.plots, results.metrics) == (("one_frame",), ["satisfied", "failed"])
    text = words(page(results))
    assert "satisfied is lowest at rate of the transmission = 50 Mbps" in text
    assert "failed requests" in text
    assert "Scheduler" not in text


def test_the_first_releases_folder_gets_no_interval():
    results = read_sweep(FIRST_RELEASE)
    assert (results.keys, results.plots, results.seeds) == (["margin"], ("miss_ratio",), [1, 2])
    assert not plot_sweep(results).axes[0].collections
    text = words(page(results))
    assert "The tables have no paired intervals" in text
    assert "0 edf 7.14" in text
    assert "95%" not in text


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("points.csv", lambda text: "", "not a sweep's table"),
        ("points.csv", lambda text: text + "5 ms,edf\n", "it has 2 cells"),
        ("points.csv", lambda text: text.replace(",21.0,", ",many,"), "row 3: mean is 'many'"),
        ("runs.csv", lambda text: text.replace("margin", "delay"), "not of one sweep"),
        ("runs.csv", None, "has no runs.csv"),
    ],
)
def test_a_damaged_folder_is_refused(name, change, message):
    path = shutil.copytree(FIRST_RELEASE, Path("out")) / name
    path.write_text(change(path.read_text())) if change else path.unlink()
    with pytest.raises(InputError, match=message):
        read_sweep("out")


@pytest.mark.parametrize(
    ("means", "headline", "finding"),
    [
        (
            {"rsnc": [0.1, 0.2, 0.3], "edf": [0.2, 0.3, 0.5]},
            "rsnc misses least at every point.",
            "At every point, rsnc misses least: 10% to 30%, against 20% to 50% for the next.",
        ),
        (
            {"rsnc": [0.1, 0.2, 0.3], "Mine": [0.095, 0.1, 0.5]},
            "rsnc misses least at 1 of 3 points, and Mine at 1. Elsewhere there is no clear winner.",
            "At loss = 0%, the intervals do not tell the schedulers apart; they miss 9.5% to 10%.",
        ),
        (  # each is ahead of the baseline, but their intervals overlap
            {"rsnc": [0, 0.3, 0.3], "Mine": [0, 0.1, 0.1], "dsf": [0, 0.115, 0.115]},
            "No one scheduler is shown to miss least at any point.",
            "At loss = 10% and 20%, the lead is between Mine and dsf, which the intervals do not tell apart; "
            "they miss 10% to 11.5%.",
        ),
        (
            {"rsnc": [0, 0.3, 0.3], "Mine": [0, 0.1, 0.4], "dsf": [0, 0.2, 0.2]},
            "dsf misses least at 1 of 3 points, and Mine at 1. Elsewhere there is no clear winner.",
            "Against rsnc, Mine misses less at 1 and more at 1 of 3 points.",
        ),
        (
            {"rsnc": [0, 0.2, 0.9996]},
            "rsnc misses 0% to 99.96% of the requests.",
            "The miss ratio is lowest at loss = 0%, and highest at loss = 20%.",
        ),
    ],
)
def test_the_answer_goes_only_as_far_as_the_intervals(means, headline, finding):
    found = answer(made_up(LOSSES, means))
    assert found.headline == headline
    assert finding in found.findings


@pytest.mark.parametrize(("seeds", "end"), [(1, None), (5, 0.4)])
def test_no_winner_comes_of_one_seed_or_of_seeds_that_all_agree(seeds, end):
    interval = {"difference_low": end, "difference_high": end}
    results = made_up({}, {"rsnc": [0.1], "edf": [0.5]}, seeds=seeds, extra=lambda *_: interval)
    assert "scheduler is shown to miss least" in answer(results).headline
    assert "▲" not in page(results)


def test_caveats():
    results = made_up(LOSSES, {"rsnc": [0.1, 0.2, None], "edf": [0.1, 0.2, None]})
    assert not list(caveats(results))
    results = made_up(LOSSES, {"rsnc": [0.1, 0.2, None], "edf": [0.1, 0.2, None]})
    results.runs[10]["decisions_windowed"] = results.runs[0]["verdicts_changed"] = 3
    for run in results.runs[20:]:
        run["requests"] = 0
    limited, empty, slow = caveats(results)
    assert limited.startswith("At loss = 10%, the scenario's window limited some decisions of rsnc.")
    assert empty.startswith("5 of the 15 instances had no request")
    assert "3 misses" in slow


def test_the_page_opens_with_the_answer_and_keeps_text_as_text():
    hostile = "</svg><script>{{7*7}}$x$"
    markup = page(made_up({f"flows.{hostile}.to": [hostile]}, {"rsnc": [0.1], hostile: [0.3]}, title=hostile))
    assert "<script" not in markup
    assert hostile in words(markup[markup.index("<svg") : markup.index("</svg>")])
    assert markup.index("<h1>rsnc misses least.") < markup.index("<svg") < markup.index("<table")
    assert "rsnc 10 9 to 12 least" in words(markup)
    assert "30 27 to 36 +20 ▲ +19 to +21" in words(markup)
    assert not re.search(r'(href|src)="(?!#|data:)|<details|caution"', markup)


@pytest.mark.parametrize(
    ("table", "shown"), [(estimates_table, "99.97 99.95 to 99.98"), (side_by_side, "99.97 (99.95 to 99.98)")]
)
def test_a_mean_is_not_rounded_out_of_its_interval(table, shown):
    results = made_up({"packets": [5]}, {"rsnc": [0.9997]}, extra=lambda *_: {"ci_low": 0.9995, "ci_high": 0.9998})
    assert " ".join(table(results, "miss_ratio").rows[0]).endswith(f" {shown}")


def test_a_page_with_nothing_to_show_has_no_sections():
    markup = page(made_up(LOSSES, {"rsnc": [None] * 3}))
    assert "No run had a request" in markup
    assert not re.search("<(h2|ul|table|svg)", markup)
