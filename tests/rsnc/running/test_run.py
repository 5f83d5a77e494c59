"""`rsnc run`, with a real process for each node."""

import json
import os
import pty
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from rsnc.running import bundled as shipped
from tests.processes import (
    ENVIRONMENT,
    RSNC,
    alive,
    call,
    command,
    free_ports,
    log,
    model_logs,
    summary,
    until,
    written,
)
from tests.scenarios import bundled

LONG = {
    "receivers": {"a": {"rate": "5 Mbps"}, "电视": {"rate": "5 Mbps"}},
    "flows": {"f": {"to": "all", "every": "20 ms", "count": 10**6, "deadline": "500 ms"}},
}


def test_the_papers_example_in_real_time():
    tree = bundled("paper-example") | {"packets": {name: {"file": f"{name}.bin"} for name in ("p1", "p2", "p3")}}
    for name in tree["packets"]:
        Path(f"{name}.bin").write_bytes(os.urandom(1250))
    printed = json.loads(command("run", written(tree), "--out", "run", "--save", "--json").stdout)
    assert printed == summary("run")
    assert (printed["hits"], printed["timing"]["verdicts_changed"]) == (3, 0)
    assert len({log("run", node)[0]["pid"] for node in ("relay", "d1", "d2", "d3")}) == 4
    assert [(tx["packets"], tx["rate_bps"]) for tx in log("run", "relay", "tx")] == [
        (["p1"], 5000),
        (["p2", "p3"], 2000),
    ]
    assert [(d["receiver"], d["reason"]) for d in log("run", "relay", "drop")] == [("d2", "rate"), ("d3", "rate")]
    for k, seconds in ((1, 2), (2, 7), (3, 7)):
        [hit] = log("run", f"d{k}", "hit")
        assert hit["t_ns"] > hit["model_ns"] == seconds * 10**9
        assert Path(f"run/saved/d{k}/p{k}").read_bytes() == Path(f"p{k}.bin").read_bytes()
        Path(f"p{k}.bin").unlink()
    assert call("verify", Path("run").rename("moved")).startswith("ok")


def test_two_runs_side_by_side_give_sims_events_and_files(start):
    processes = [start("run", "flows", "--clock", "lockstep", "--save", "--out", out) for out in "ab"]
    call("run", "flows", "--clock", "sim", "--save", "--out", "sim")
    assert [process.wait(100) for process in processes] == [0, 0]
    assert model_logs("a") == model_logs("b") == model_logs("sim")
    for folder in ("a", "sim"):
        assert Path(folder, "saved/d2/file").read_bytes() == (shipped.CONFIGS / "synthetic.trace").read_bytes()


def test_a_delivery_that_the_host_made_late_is_its_miss_and_the_remedies_are_named():
    exact = written({"receivers": {"d": {"rate": "1 Mbps", "wants": {"p": "10 ms"}}}})
    warning = command("run", exact, "--out", "run", "--dilation", "2").stderr
    assert all(remedy in warning for remedy in ("--dilation", "lockstep", "margin"))
    assert (summary("run")["misses_by_reason"], summary("run")["timing"]["verdicts_changed"]) == ({"host": 1}, 1)
    assert "The model delivered it at 10 ms" in call("explain", "run", "p", "d")


def test_daemons_started_by_hand_in_any_order(start):
    address = f"127.0.0.1:{free_ports(1)[0]}"
    own_key = {"RSNC_KEY": "", "XDG_CONFIG_HOME": str(Path("config").absolute())}
    nodes = [start("receiver", name, "--relay", address, "--out", "run", **own_key) for name in ("d1", "d2")]
    until(lambda: log("run", "d1") and log("run", "d2"))
    nodes.append(start("relay", "paper-example", "--listen", address, "--clock", "lockstep", "--out", "run", **own_key))
    nodes.append(start("receiver", "d3", "--relay", address, "--out", "elsewhere", **own_key))
    assert [node.wait(60) for node in nodes] == [0] * 4
    assert "d3.jsonl is missing" in call("verify", "run", status=1)
    Path("elsewhere/d3.jsonl").rename("run/d3.jsonl")
    call("summary", "run")
    assert summary("run")["hits"] == 3
    key = Path("config/rsnc/key")
    assert key.stat().st_mode & 0o077 == 0
    assert not any(key.read_bytes().strip() in path.read_bytes() for path in Path("run").iterdir())


@pytest.mark.parametrize("clock", ["realtime", "lockstep", "sim"])
def test_ctrl_c_stops_every_node_and_keeps_the_logs(start, clock):
    process = start("run", written(LONG), "--clock", clock, "--out", "run")
    until(lambda: log("run", "a", "hit"))
    pids = [log("run", node)[0]["pid"] for node in ("relay", "a", "电视")]
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 130
    assert not any(map(alive, pids))
    assert (summary("run")["status"], summary("run")["audit"]["ok"]) == ("interrupted", True)
    assert summary("run")["hits"] > 0


def test_on_a_terminal_there_is_a_live_view():
    """It draws at the lowest priority, so the run goes on until it has."""
    screen, terminal = pty.openpty()
    scenario = written(LONG | {"duration": "50 s"})
    process = subprocess.Popen(
        [*RSNC, "run", scenario], stdout=terminal, stderr=terminal, env=ENVIRONMENT | {"TERM": "xterm"}
    )
    os.close(terminal)
    shown = b""
    with suppress(OSError):
        while b"requests ended" not in shown and (piece := os.read(screen, 4096)):
            shown += piece
        process.send_signal(signal.SIGINT)
        while piece := os.read(screen, 4096):
            shown += piece
    os.close(screen)
    assert process.wait(60) == 130
    for word in ("requests ended", "电视", "5 Mbps", "rsnc report runs/"):
        assert word in shown.decode()


def test_a_users_own_modules_break_nothing():
    for name in ("common", "relay", "receiver"):
        Path(f"{name}.py").write_text("raise SystemExit('mine')")
    command("run", "paper-example", "--clock", "lockstep")
    Path("common.py").write_text("MINE = 1")
    program = "import common, rsnc; print(common.MINE, rsnc.run('paper-example', clock='sim').summary['hits'])"
    assert subprocess.check_output([sys.executable, "-c", program], env=ENVIRONMENT, text=True) == "1 3\n"


def test_a_wrong_scenario_is_refused_before_anything_starts():
    done = command("run", written({"receivers": {"d": {"rate": 5}}}), "--out", "run", status=2)
    assert "scenario.yaml:3: receivers.d.rate" in done.stderr
    assert not Path("run").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["paper-exmple"], "did you mean 'paper-example'"),
        (["--clock", "simm"], "did you mean 'sim'"),
        (["--dilation", "0"], "--dilation"),
        (["--clock", "sim", "--dilation", "2"], "virtual time"),
        (["--seed", "-1"], "negative"),
        (["--scheduler", "optimal"], "needs a batch"),
        (["live", "--clock", "lockstep"], "is live"),
        (["live", "--dilation", "2"], "no dilation"),
    ],
)
def test_wrong_flags(arguments, cause):
    assert cause in call("run", *arguments, status=2)
    assert not Path("runs").exists()


def test_an_earlier_run_is_replaced_only_when_told_and_a_users_files_never():
    run = ["run", "paper-example", "--clock", "sim", "--out"]
    call(*run, "run", "--save")
    Path("run/saved/notes.txt").write_text("mine")
    assert "--force" in call(*run, "run", status=2)
    call(*run, "run", "--force", "--scheduler", "dsf")
    assert (summary("run")["misses"], os.listdir("run/saved")) == (1, ["notes.txt"])
    assert ".html" in call("report", "run", "--out", "run/relay.jsonl", status=2)
    call("init")
    assert "exists" in call("init", status=2)
    assert "not from an earlier run" in call(*run, ".", "--force", status=2)
    call("run", "scenario.yaml", "--clock", "sim")
    call("run", "flows", "--clock", "sim", "--out", "flows")
    assert "delete the input" in call("run", "flows/scenario.yaml", "--out", "flows", "--force", status=2)


def test_no_name_writes_outside_the_run_folder():
    tree = {"receivers": {"../../out": {"rate": "1 Mbps", "wants": {"../../../p": "1 s", "..": "1 s"}}}}
    call("run", written(tree), "--clock", "sim", "--save", "--pcap", "--out", "a/b/run")
    assert {str(path) for path in Path().rglob("*") if "run" not in path.parts} == {"scenario.yaml", "a", "a/b"}
    assert len(list(Path("a/b/run/saved").glob("*/*"))) == 2


def test_a_scenario_that_names_python_needs_the_users_say_so():
    Path("mine.py").write_text("open('ran', 'w').close()\nclass Mine:\n    def choose(self, view): print('hello')")
    scenario = written(bundled("paper-example") | {"scheduler": "mine.py:Mine"})
    for words in (["run"], ["compare"], ["graph"], ["relay"], ["doctor"]):
        assert "--allow-code" in call(*words, scenario, status=2)
    assert not Path("ran").exists()
    done = command("run", scenario, "--allow-code", "--clock", "lockstep", "--json", "--out", "run")
    assert (json.loads(done.stdout)["scheduler"], "hello" in done.stderr) == ("mine.py:Mine", True)
    Path("ran").unlink()
    call("report", "run")
    assert not Path("ran").exists()


def test_a_thousand_receivers_in_sim():
    receivers = {f"d{k}": {"rate": "10 Mbps", "wants": {"p": "1 s"}} for k in range(1000)}
    assert json.loads(call("run", written({"receivers": receivers}), "--clock", "sim", "--json"))["hits"] == 1000


def test_version_help_and_list():
    assert command("--version").stdout.startswith("rsnc 1.")
    assert "rsnc run paper-example" in call("--help")
    assert all(name in call("list") for name in (*shipped.names(), *shipped.names(shipped.SWEEPS)))
