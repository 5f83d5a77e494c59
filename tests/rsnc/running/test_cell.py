"""A contended cell, with overhearing, across real processes."""

import pytest

from tests.processes import DATA, call, command, log, model_logs, summary, written
from tests.scenarios import CELL


def test_lockstep_writes_what_sim_does():
    call("run", written(CELL), "--clock", "sim", "--out", "sim")
    command("run", written(CELL), "--clock", "lockstep", "--out", "lockstep")
    assert model_logs("sim") == model_logs("lockstep")
    assert summary("sim")["overheard_uplinks"] and summary("sim")["medium"]["collisions"]


def test_realtime_contends_and_passes_its_audit():
    flows = {name: flow | {"deadline": "2 s", "retries": 20, "count": 40} for name, flow in CELL["flows"].items()}
    command("run", written(CELL | {"flows": flows}), "--out", "run")
    played = summary("run")
    assert played["audit"]["ok"] and played["hits"] == played["requests"] == 200
    assert played["overheard_uplinks"] and played["medium"]["collisions"] and played["medium"]["acks"]
    assert any(line["frame"] == 0 for line in log("run", "b", "hit"))


def test_a_contended_folder_opens_as_it_was_first_written():
    assert "passed" in call("verify", DATA / "contended")


def test_compare_splits_each_schedulers_time():
    printed = call("compare", written(CELL), "--scheduler", "unicast", "--scheduler", "cope")
    [table] = [block for block in printed.split("\n\n") if "waiting" in block]
    head, unicast, cope = (line.split() for line in table.splitlines())
    assert head[-6:] == ["data", "reports", "ACKs", "collisions", "waiting", "idle"]
    assert unicast[2] == "0.0%" != cope[2]
    assert sum(float(share[:-1]) for share in cope[1:]) == pytest.approx(100, abs=0.3)
