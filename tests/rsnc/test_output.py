"""What every command prints: it fits 80 columns, counts in good English, and needs no SciPy."""

import re
import subprocess
import sys
from contextlib import redirect_stdout
from decimal import Decimal
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len
from typer.main import get_command

from common.net import kernel
from common.net.options import NodeStatus, Status
from rsnc.analysis.cautions import cautions
from rsnc.cli import app, terminal
from rsnc.cli.liveview import RunView
from rsnc.studies.claims import EXPERIMENTS
from rsnc.views import figures
from rsnc.views.text import columns
from rsnc.views.text.layout import Verbatim
from tests.processes import ENVIRONMENT, ROOT, call, summary, written
from tests.scenarios import Played, base_instance, bundled, resolved

FEC = "fec(rate=0.8, window=20)"
ONE = {"receivers": {"d": {"rate": "6 Mbps", "wants": {"p": "1 s"}}}}
ONE_OF_MANY = re.compile(r"(?<![\w.,:=^/-])1 (?:more |late |IP )?(?!(?:[mnu]?s|is|was|has|miss|\w?bps)\b)[a-z]+s\b")
PASTED = re.compile(r"(?i)(next:? +|run folder +| +rsnc |scenarios, in |sweeps, in |  d[12]: )")


@pytest.fixture(params=["a terminal", "a pipe"])
def printed(request, monkeypatch):
    """Plays a command, and holds it to the rules. In a pipe a sentence stays whole, so only tables must fit there."""
    sentences = set()
    monkeypatch.setenv("COLUMNS", "200")

    def prose(text, stream=None):
        if request.param == "a pipe":
            if "  " not in text.strip():
                sentences.add(text)
            return text
        with monkeypatch.context() as patch:
            patch.setattr(sys.stdout, "isatty", lambda: True)
            return real(text)

    real = terminal.prose
    for name in (
        "results",
        "running",
        "comparing",
        "studying",
        "solving",
        "inspecting",
        "links",
        "terminal",
    ):  # after its importers
        monkeypatch.setattr(f"rsnc.cli.{name}.prose", prose)

    def play(*words):
        text = call(*words)
        lines = [line for line in text.splitlines() if line not in sentences and not PASTED.match(line)]
        assert not [line for line in lines if cell_len(line) > 80]
        assert not ONE_OF_MANY.findall(" ".join(line for line in text.splitlines() if "  " not in line[2:]))
        return text

    return play


def short(name, **keys):
    return written(bundled(name) | {"duration": "60 ms"} | keys)


@pytest.mark.parametrize("name", ["lossy-stream", "alice-and-bob"])
def test_a_run_and_a_comparison_fit(printed, name):
    folder = "a-folder-with-a-long-name/" * 3 + "run"
    assert f"rsnc logs {folder} --event miss\n" in printed("run", short(name), "--clock", "sim", "--out", folder)
    printed("summary", folder)
    printed("verify", folder)
    printed("explain", folder, "--frame", 2)
    table = printed("compare", short(name, window=1), "--scheduler", "rsnc", "--scheduler", FEC)
    assert f"\n{FEC} " in table
    assert "limited" in table
    printed("compare", short(name), "--scheduler", "rsnc", "--scheduler", FEC, "--seeds", 2, "--workers", 1)


def test_the_table_of_a_decision_among_many_fits(printed):
    printed("run", written(base_instance(1, packets=20, receivers=20)), "--clock", "sim", "--out", "run")
    assert "winner" in printed("explain", "run", "--frame", 1)
    printed("run", short("tight"), "--scheduler", "rlnc", "--clock", "sim", "--out", "code")
    assert "GF(256)" in "".join(printed("explain", "code", "--frame", n) for n in (1, summary("code")["transmissions"]))


def test_a_sweep_over_several_keys_fits(printed):
    vary = {"receivers.*.loss": ["10%", "20%"], "receivers.*.delay": ["5 ms"], "side_information": ["learned"]}
    tree = {"scenario": "paper-example", "vary": vary, "schedulers": ["rsnc", FEC], "seeds": 2}
    assert "Goodput" in printed("sweep", written(tree | {"plot": ["miss_ratio", "goodput_bps"]}), "--workers", 1)


def test_the_other_commands_fit(printed):
    printed("list")
    printed("trace", ROOT / "configs" / "synthetic.trace")
    printed("validate", "rfc8681", "airtime", "--workers", 1)
    for name in get_command(app).commands:
        assert max(map(len, call(name, "--help").splitlines())) <= 80, name
    assert max(map(len, call("--help").splitlines())) <= 80


def test_a_schedule_and_the_papers_verdicts_fit(printed, monkeypatch):
    pytest.importorskip("ortools")
    links = {f"a-receiver-called-{k}": {"rate": "6 Mbps", "wants": {"p": "1 s"}} for k in range(9)}
    assert "a-receiver-called-8" in printed("solve", written({"receivers": links}))
    monkeypatch.setattr("rsnc.cli.studying._QUICK_SEEDS", 2)
    monkeypatch.setattr("rsnc.studies.claims.EXPERIMENTS", {"paper-one-frame": EXPERIMENTS["paper-one-frame"]})
    assert "a step" in printed("reproduce", "--quick", "--workers", 1, "--out", "p")


def test_the_live_view_fits():
    view = RunView(resolved(ONE), Path("run"))
    view(Status("running", frames=1, nodes=[NodeStatus("d" * 64, True, 54 * 10**6, 10**7, 10**6, 123_456)]))
    lines = view.render(10).renderables[-1].plain.splitlines()
    assert max(map(len, lines)) <= 80
    assert "123,456" in "".join(lines)


@pytest.mark.parametrize("on_terminal", ["stdout", "stderr"])
def test_a_warning_from_during_a_run_is_not_repeated_after_it(on_terminal, monkeypatch, capsys):
    monkeypatch.setattr(getattr(sys, on_terminal), "isatty", lambda: True)
    monkeypatch.setattr(kernel, "buffer_limit", lambda: 212_992)
    terminal.remark.cache_clear()
    live = ONE | {"flows": {"f": {"listen": "127.0.0.1:0", "to": "d", "deadline": "1 s"}}}
    mistake = "The scheduler made a mistake" + ", and then another" * 9
    with redirect_stdout(sys.stderr), RunView(resolved(live), Path("run")) as view:
        view(Status("running", warnings=[mistake]))
    for note in cautions(Played(ONE).summary | {"scheduler_warnings": [mistake], "buffer_limit": 212_992}):
        terminal.warn(note)
    said = capsys.readouterr().err
    assert said.count("warning: ") == 2
    assert (mistake in said) == (on_terminal == "stdout")  # it wraps only where it is shown


def test_one_of_everything(printed):
    printed("run", written(ONE), "--clock", "sim", "--out", "run")
    assert "1 request ended once; 1 hit and 1 frame passed" in printed("verify", "run")
    printed("explain", "run", "p", "d")
    faults = ["lost", "overrun", "kernel_drops", "malformed", "oversize", "replies_dropped", "unroutable", "over_mtu"]
    faults += ["not_handed_on", "reordered"]
    ones = summary("run") | dict.fromkeys(("unfinished", "decisions_cut_short", "decisions_windowed"), 1)
    timing = dict.fromkeys(("verdicts_changed", "late_reports", "late_to_program", "lag_p50_us", "lag_p99_us"), 1)
    timing |= {"lag_max_us": 1, "late_to_program_max_us": 10**5, "clock_offsets": {}}
    ones |= {"clock": "realtime", "network": dict.fromkeys(faults, 1), "timing": timing}
    said = [*cautions(ones), *figures.headline(ones).values()]
    assert "1 verdict; 1 late report" in said
    assert not [line for line in said if ONE_OF_MANY.search(line) or re.search(r"\b(were|are left)\b", line)]


@pytest.mark.parametrize("name", ["alice-and-bob", "wifi", "two-way"])
def test_the_parts_of_the_airtime_add_up_as_printed(name):
    played = Played(bundled(name) | {"duration": "90 ms"}).summary
    rows = figures.headline(played)
    total, unit = rows["airtime"].split()[:2]
    assert sum(map(Decimal, re.findall(rf"([0-9.]+) {unit}\b", rows["airtime split"]))) == Decimal(total)
    assert sum(Decimal(row[-2].rstrip("%")) for row in figures.breakdown(played, "receivers")[1:]) == 100


WORDS = st.text("abc电", min_size=1, max_size=30)
TEXT = st.lists(WORDS, min_size=1, max_size=6).map(" ".join)
FIGURE = st.integers(0, 10**12).map("{:,} Mbps".format)


@given(st.data(), st.integers(1, 5), st.integers(0, 14))
def test_any_table_fits_and_loses_nothing(data, left, right):
    head = data.draw(st.tuples(*[st.sampled_from(["x", "xy xyz", "xyz.*.xyzxyz"])] * (left + right)))
    body = data.draw(st.lists(st.tuples(*[TEXT] * left, *[FIGURE] * right), min_size=1, max_size=3))
    lines = columns([head, *body], left)
    text = "\n".join(lines)
    assert max(map(cell_len, lines)) <= 80
    assert sorted(re.findall(r"[0-9,]+ Mbps", text)) == sorted(cell for row in body for cell in row[left:])
    assert text.count("a") >= sum(cell.count("a") for row in body for cell in row[:left])


def test_a_table_that_fits_is_left_alone_and_one_that_cannot_repeats_its_names():
    rows = [["name", "lost benefit", "frames"], ["edf", "1,747", "2"]]
    assert columns(rows) == ["name  lost benefit  frames", "edf          1,747       2"]
    assert columns(rows, width=21) == ["         lost", "name  benefit  frames", "edf     1,747       2"]
    assert columns(rows, width=18) == ["name  lost benefit", "edf          1,747", "", "name  frames", "edf        2"]
    assert columns([["next", Verbatim("a b " * 30 + "c")]], left=2, header=False) == ["next  " + "a b " * 30 + "c"]


def test_words_that_begin_with_a_number_wrap_and_an_interval_among_words_does_not():
    interval = "(-0.0001772 to +0.0009117)"
    row = ["not shown", "50-100 Mbps: its gain over the other grows with m", f"it is {interval} a step, on the whole"]
    lines = columns([row], left=3, header=False, width=65)
    assert max(map(len, lines)) <= 65
    assert lines[0].startswith("not shown  50-100 Mbps")
    assert any(interval in line for line in lines)


WITHOUT_SCIPY = """\
import sys
sys.modules["scipy"] = None
from rsnc.cli import app
for line in sys.stdin:
    assert not app(line.split(), standalone_mode=False), line
"""


def test_no_command_needs_scipy():
    many = {f"d{k}": {"rate": "6 Mbps", "wants": {f"p{k}.{n}": "9 s" for n in range(20)}} for k in range(26)}
    written({"receivers": many}, "many.yaml")
    written({"vary": {"packets": [3, 4]}, "schedulers": ["edf", "rsnc"], "seeds": 3}, "sweep.yaml")
    commands = [
        "run paper-example --clock sim --pcap --out run",
        *(f"{name} run" for name in ("verify", "summary", "logs", "export", "report", "addresses", "graph")),
        "explain run p1 d1",
        "graph many.yaml --out many.graphml",
        "compare paper-example",
        "sweep sweep.yaml --workers 1",
        "validate success --workers 1",
        f"trace {ROOT / 'configs' / 'synthetic.trace'}",
        "generate",
    ]
    words = [sys.executable, "-c", WITHOUT_SCIPY]
    done = subprocess.run(words, input="\n".join(commands), capture_output=True, text=True, env=ENVIRONMENT)
    assert done.returncode == 0, done.stderr
    assert Path("many.graphml").read_text().count("<node ") == 520
