"""A run folder that has been changed fails `verify`. Where it can, a case leaves the logs no witness but themselves."""

import json
import random
import re
import shutil
import tracemalloc
from pathlib import Path

import pytest

from rsnc.analysis.folder import RunFolder
from rsnc.analysis.summary import Reading
from tests import mutations
from tests.chaos import CHAOS
from tests.processes import DATA, ROOT, call, log, summary, written
from tests.rsnc.analysis.folders import PAUSES, STOPPED, SlowFolder
from tests.scenarios import CELL, bundled

STREAM = {
    "receivers": {
        "a": {"rate": "2 Mbps", "loss": 0.3, "delay": "1 ms"},
        "b": {"rate": "2 Mbps", "loss": 0.3, "wants": {"p": "50 ms", "never": "1 us"}},
    },
    "duration": "100 ms",
    "flows": {
        "f": {"to": "all", "rate": "800 kbps", "size": "500 B", "deadline": "12 ms"},
        "g": {"to": "a", "file": "data", "size": "4 B", "every": "10 ms", "deadline": "40 ms"},
    },
}


def run(tree=STREAM, *flags):
    Path("data").write_text("some bytes to carry")
    Path("t.down").write_text("3\n3\n9\n")
    call("run", written(tree), "--clock", "sim", "--out", "run", *flags)


def rewrite(node, lines):
    Path("run", f"{node}.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))


def as_first_released():
    """With nothing that vouches for the scenario, or says that the run saved."""
    start, *rest = log("run", "relay")
    rewrite("relay", [{k: v for k, v in start.items() if k not in ("revision", "inputs", "save")}, *rest])


def problem():
    return Reading(RunFolder(Path("run"))).summary()["audit"]["problem"]


@pytest.mark.parametrize("tree", [STREAM, bundled("paper-example")], ids=["stream", "batch"])
@pytest.mark.parametrize("at_deadline", [True, False])
def test_no_delivered_packet_can_pass_for_a_miss(tree, at_deadline):
    run(tree)
    node = next(iter(tree["receivers"]))
    lines = log("run", node)
    reasons = [*mutations.WORDS["reason"], "banana"]
    for number, hit in enumerate(line for line in lines if line["event"] == "hit"):
        for reason in reasons if number < 2 else [reasons[number % len(reasons)]]:
            time = hit["deadline_ns" if at_deadline else "t_ns"]
            miss = {"event": "miss", "t_ns": time, "packet": hit["packet"], "reason": reason}
            others = [line for line in lines if line is not hit]
            rewrite(node, sorted([miss | {"deadline_ns": hit["deadline_ns"]}, *others], key=lambda line: line["t_ns"]))
            assert problem(), miss


def test_a_miss_has_the_one_reason_that_the_logs_give():
    run(STREAM | {"repair": False})
    lines = log("run", "b")
    misses = {line["reason"]: line for line in lines if line["event"] == "miss"}
    assert misses.keys() >= {"loss", "unreachable"}
    for true, miss in misses.items():
        for reason in {*mutations.WORDS["reason"], "banana"} - {true}:
            rewrite("b", [line | {"reason": reason} if line is miss else line for line in lines])
            assert f"do not bear out the reason {reason!r} for {miss['packet']}; they give {true}" in problem()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("loss: 0.3", "loss: 100%"),
        ("loss: 0.3", "loss: 0"),
        ("800 kbps", "900 kbps"),
        ("2 Mbps", "1 Mbps"),
        ("500 B", "501 B"),
        ("duration: 100 ms", "duration: 200 ms"),
        ("duration: 100 ms", "duration: 50 ms"),
        ("delay: 1 ms", "delay: 2 ms"),
        ("seed: 1", "seed: 2"),
        ("repair: true", "repair: false"),
        ("learned", "fixed"),
        ("inputs/data", "inputs/other"),
    ],
)
def test_the_logs_themselves_contradict_a_changed_scenario(old, new):
    run()
    as_first_released()
    Path("run/summary.json").unlink()
    call("verify", "run")
    Path("run/inputs/other").write_text("SOME BYTES TO CARRY")
    Path("run/scenario.yaml").write_text(Path("run/scenario.yaml").read_text().replace(old, new, 1))
    assert ".jsonl:" in call("verify", "run", status=1)


def test_any_change_to_the_scenario_or_an_input_is_noticed_and_a_comment_is_not():
    Path("link.txt").write_text("0 5\n9 4\n")
    run({"receivers": {"d": {"trace": "link.txt", "loss": 0.3, "wants": {"p": "1 s"}}}})
    scenario = Path("run/scenario.yaml")
    text = scenario.read_text()
    scenario.write_bytes(f"# figure 3\n\n{text}".replace("\n", "\r\n").encode())
    call("verify", "run")
    scenario.write_text(text.replace("0.3", "0.31"))
    assert "scenario.yaml has changed since the run" in call("verify", "run", status=1)
    scenario.write_text(text)
    Path("run/inputs/link.txt").write_text("0 5\n9 3\n")
    assert "inputs/link.txt has changed since the run" in call("verify", "run", status=1)


def swapped(data):
    return data[500:1000] + data[:500] + data[1000:]


@pytest.mark.parametrize("old_folder", [False, True])
@pytest.mark.parametrize(
    ("name", "change", "said"),
    [
        ("b/p", lambda data: data[:-1] + b"?", "does not have the bytes of p"),
        ("b/p", None, "is missing"),
        ("a/g", None, "is missing"),
        ("a/f", swapped, "does not have the bytes of f."),
        ("a/f", lambda data: data[:-500], "is cut short"),
        ("a/f", lambda data: data + b"?", "has more than the log's hits"),
        ("b/never", lambda _: b"?", "has more than the log's hits"),
    ],
)
def test_saved_files_are_the_hits(name, change, said, old_folder):
    run(STREAM, "--save")
    if old_folder:
        as_first_released()
    Path("run/saved/a/notes.txt").write_text("mine")
    call("verify", "run")
    path = Path("run/saved", name)
    path.write_bytes(change(path.read_bytes() if path.exists() else b"")) if change else path.unlink()
    assert f"saved/{name} {said}" in call("verify", "run", status=1)


def test_saved_files_may_go_on_past_a_killed_relays_log():
    flow = {"to": "d", "every": "2 ms", "count": 30, "deadline": "1 s"}
    run({"receivers": {"d": {"rate": "10 Mbps", "loss": 0.3, "delay": "5 ms"}}, "flows": {"f": flow}}, "--save")
    lines = log("run", "relay")
    repairs = [number for number, line in enumerate(lines) if line.get("repairs")]
    for number in repairs[:6]:
        rewrite("relay", lines[:number])
        assert not problem()
    Path("run/saved/d/f").write_bytes(b"?" * 50_000)
    assert "saved/d/f does not have the bytes" in problem()


def test_all_of_saved_is_missed():
    run(STREAM, "--save")
    shutil.rmtree("run/saved")
    assert "is missing" in call("verify", "run", status=1)


def numbers(tree, *path):
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from numbers(value, *path, key)
        elif type(value) in (int, float) and key != "format":
            yield (*path, key)


@pytest.mark.parametrize("cut", [None, "relay", "a"])
@pytest.mark.parametrize("disguise", [{}, {"rsnc": "0.9"}, {"status": "incomplete"}], ids=str)
def test_a_false_summary_fails_whatever_else_is_amiss(cut, disguise):
    shutil.copytree(DATA / "format-1" / "run", "run")
    if cut:
        rewrite(cut, log("run", cut)[:-1])
    call("verify", "run")
    paths = [path for path in numbers(summary("run")) if not (cut == "relay" and path == ("duration_ns",))]
    true = Path("run/summary.json").read_text()
    for *inside, key in [
        ("hits",),
        *([] if cut == "relay" else [("duration_ns",)]),
        *random.Random(f"{cut}{disguise}").sample(paths, 8),
    ]:
        false = place = json.loads(true) | (disguise if cut or "rsnc" in disguise else {})
        for name in inside:
            place = place[name]
        place[key] += 1
        Path("run/summary.json").write_text(json.dumps(false))
        assert re.search(r"summary.json has [\w.]+ = ", call("verify", "run", status=1)), key


def test_a_batchs_summary_from_the_first_release_still_verifies():
    run(bundled("paper-example"))
    then = summary("run") | {"goodput_bps": 4286}
    then["receivers"] = {name: own | {"goodput_bps": 1429} for name, own in then["receivers"].items()}
    Path("run/summary.json").write_text(json.dumps(then))
    assert "goodput_bps = 4286, and the logs give 3750" in call("verify", "run", status=1)
    as_first_released()
    call("verify", "run")
    assert json.loads(call("summary", "run", "--json").partition("\nwarning")[0])["goodput_bps"] == 4286
    assert "By the present rule it is 3.75 kbps" in call("summary", "run")


WIFI = {
    "phy": "802.11a",
    "store": 2,
    "receivers": {
        "a": {"rate": "6 Mbps", "loss": 0.3, "jitter": "1 ms", "delay": "1 ms"},
        "b": {"rate": "24 Mbps", "limit": "1 Mbps", "loss": 0.2},
        "c": {"rate": {"0 s": "12 Mbps", "8 ms": "0 Mbps"}},
    },
    "flows": {
        "up": {"from": "a", "to": ["b"], "every": "4 ms", "count": 4, "deadline": "15 ms", "retries": 1},
        "f": {"to": "all", "every": "3 ms", "count": 5, "deadline": "20 ms"},
    },
}
CHANGING = {
    "receivers": {
        "a": {
            "rate": {"0 s": "4 Mbps", "7 ms": "50 kbps", "13 ms": "4 Mbps"},
            "delay": {"0 s": "1 ms", "20 ms": "3 ms"},
            "uplink": {"limit": "1 Mbps", "loss": 0.2},
        },
        "b": {"rate": "8 Mbps", "limit": {"trace": "t.down"}, "uplink": {"rate": {"0 s": "0 bps", "15 ms": "1 Mbps"}}},
    },
    "flows": {
        "up": {"from": "a", "to": ["b"], "every": "4 ms", "count": 3, "deadline": "40 ms"},
        "f": {"to": "a", "every": "4 ms", "start": "5 ms", "count": 4, "deadline": "900 ms"},
        "g": {"to": "b", "every": "2 ms", "count": 4, "deadline": "30 ms"},
    },
}

UPWARD = {
    "queue": 2,
    "receivers": {"a": {"rate": "10 Mbps", "loss": 0.5, "delay": "2 ms"}, "b": {"rate": "5 Mbps"}},
    "flows": {
        "up": {"from": "a", "to": ["relay", "b"], "every": "6 ms", "count": 5, "deadline": "12 ms", "retries": 1},
        "burst": {"from": "b", "to": "relay", "every": "1 ms", "count": 6, "deadline": "4500 us"},
    },
}


def uncheckable():
    """The manual's table, as events and their fields."""
    table = (ROOT / "docs" / "audit.md").read_text(encoding="utf-8").partition("## What no audit can check")[2]
    rows = re.findall(r"^\| (`.*?) \| (.*?) \|", table, re.MULTILINE)
    return {
        (event, field)
        for events, fields in rows
        for event in re.findall(r"`(\w+)`", events)
        for field in re.findall(r"`(\w+)`", fields) + ([mutations.WHOLE_LINE] if mutations.WHOLE_LINE in fields else [])
    }


@pytest.mark.parametrize(
    "case",
    ["stream", "paper-example", "changing", "upward", "stopped", "format-1"]
    + [pytest.param(case, marks=pytest.mark.long) for case in ("wifi", "combinations", "cell")],
)
def test_every_mutation_is_caught_or_is_in_the_manuals_list(case):
    if case == "format-1":
        shutil.copytree(DATA / "format-1" / "run", "run")
    elif case == "stopped":
        SlowFolder(STOPPED, PAUSES, stop=60, datagrams=[10**6])
    elif case == "upward":
        run(UPWARD)
    elif case == "cell":
        run(CELL)
        assert all(summary("run")["medium"].values()) and summary("run")["coded_frames"]
    else:
        short = STREAM | {"duration": "40 ms"}
        trees = {"stream": short, "wifi": WIFI, "changing": CHANGING, "combinations": short | {"scheduler": CHAOS}}
        run(trees.get(case) or bundled(case), "--allow-code")
        assert ("combinations" in summary("run")) == (case == "combinations")
    tried, passed = mutations.survivors(
        "run", random.Random(case), lines_a_kind=1, share=0.3 if case == "cell" else 0.5
    )
    listed = uncheckable()
    assert tried > 100
    assert not [(line, key, new) for line, key, new in passed if (line["event"], key) not in listed]
    assert not [line for line, key, _ in passed if key == "receivers" and not {"coefficients", "attempt"} & {*line}]
    assert case in ("format-1", "stopped") or "hit" not in {line["event"] for line, _, _ in passed}  # in real time


def test_a_miss_at_the_relay_has_its_one_reason_and_its_time():
    run(UPWARD | {"flows": {name: flow | {"to": "relay"} for name, flow in UPWARD["flows"].items()}})
    lines = log("run", "relay")
    for miss in log("run", "relay", "miss"):
        changes = [{"reason": reason} for reason in {"uplink", "overflow", "host"} - {miss["reason"]}]
        for change in changes + ([{"t_ns": miss["t_ns"] + 1}] if miss["packet"].startswith("up.") else []):
            rewrite("relay", [line | change if line == miss else line for line in lines])
            assert f"{miss['packet']}; they give" in problem(), (miss, change)


def test_only_a_stop_ends_a_live_flow_early():
    SlowFolder(STOPPED | {"flows": {"live": STOPPED["flows"]["live"]}}, stop=60, datagrams=[10**6])
    lines = log("run", "relay")
    [stop] = log("run", "relay", "stop")
    rewrite("relay", [line for line in lines if line != stop])
    assert "no line stops it" in problem()
    rewrite("relay", [*lines[:-1], stop, lines[-1]])
    assert "only once" in problem()


def test_a_change_by_hand_cannot_leave_the_log_and_stay_in_the_summary():
    SlowFolder(STOPPED, stop=60, changes=[(20, "a", {"loss": "30%"})])
    call("verify", "run")
    rewrite("relay", [line for line in log("run", "relay") if line["event"] != "link"])
    assert "summary.json has link_changes = " in call("verify", "run", status=1)


@pytest.mark.parametrize("status", ["complete", "interrupted"])
def test_the_relay_hands_on_each_hit_after_it_has_seen_it(status):
    SlowFolder(STOPPED, PAUSES, stop=60)
    for node in ("a", "relay"):
        *lines, end = log("run", node)
        rewrite(node, lines := [*lines, end | {"status": status}])
    [forward] = (line for line in lines if (line["event"], line.get("packet")) == ("forward", "up.5"))
    rewrite("relay", [line for line in lines if line is not forward])
    assert "never handed up.5" in problem()
    rewrite("relay", [line | {"t_ns": line["t_ns"] - 10**6} if line is forward else line for line in lines])
    assert "no hit of up.5 waiting" in problem()


def test_the_audits_memory_does_not_grow_with_the_deadline():
    peaks = []
    for deadline in ("260 ms", "1000 s"):  # under both, the last 256 packets may go in a combination
        links = {name: {"rate": "50 Mbps", "loss": 0.1} for name in "ab"}
        flow = {"to": "all", "every": "1 ms", "count": 1500, "size": "10 B", "deadline": deadline}
        run({"receivers": links, "flows": {"f": flow}}, "--force")
        reading = Reading(RunFolder(Path("run")))
        tracemalloc.start()
        assert reading.summary()["hits"] > 2900
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.25 * peaks[0]
