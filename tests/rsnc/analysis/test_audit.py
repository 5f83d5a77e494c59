"""Each check, with a log altered to break it."""

import json
import re
import shutil
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.errors import InputError
from common.log import events
from common.log.host import Host
from rsnc.analysis.folder import RunFolder
from rsnc.analysis.histogram import Histogram
from rsnc.analysis.summary import Reading, summarise_events
from tests.processes import DATA, call, log, summary, written
from tests.scenarios import Played, bundled

FIXTURE = DATA / "format-1"
COMMANDS = (["verify"], ["logs"], ["export"], ["report"], ["explain", "--frame", "1"])


def run(tree=None):
    call("run", written(tree or bundled("paper-example")), "--clock", "sim", "--out", "run")


def alter(node, event, change, which=0):
    """Gives the line's number. `change` is new values, or a function from the line to lines."""
    lines = log("run", node)
    at = [k for k, line in enumerate(lines) if line["event"] == event][which]
    lines[at : at + 1] = change(lines[at]) if callable(change) else [lines[at] | change]
    Path("run", f"{node}.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    return at + 1


def edit_scenario(old, new):
    text = Path("run/scenario.yaml").read_text()
    assert old in text
    Path("run/scenario.yaml").write_text(text.replace(old, new, 1))


def verdict():
    return call("verify", "run", status=1)


@pytest.mark.parametrize(
    ("node", "event", "change", "problem"),
    [
        ("d1", "hit", {"sha256": "0" * 64}, "hash of p1 is not the source's"),
        ("d1", "hit", {"frame": 9}, "no frame 9"),
        ("d1", "hit", {"packet": "p2"}, "no open request"),
        ("d1", "hit", {"t_ns": 5 * 10**9}, "after its deadline"),
        ("d1", "hit", {"t_ns": 10**9, "model_ns": 10**9}, "did not arrive at"),
        ("d1", "hit", {"t_ns": 10**9}, "did not arrive"),
        ("d1", "hit", {"deadline_ns": 9 * 10**9}, "deadline of p1"),
        ("d1", "hit", {"via": 1}, "had not just given"),
        ("d1", "hit", {"event": "miss", "reason": "late"}, "decoded in time"),
        ("d1", "hit", {"event": "corrupt"}, "checksum"),
        ("d1", "hit", {"frame": "one"}, "not an event"),
        ("relay", "tx", {"airtime_ns": 10**9}, "airtime"),
        ("relay", "tx", {"frame": 2}, "numbered"),
        ("relay", "packet", {"wants": {"d1": 10**10}}, "not the scenario's"),
    ],
)
def test_an_altered_line_is_named(node, event, change, problem):
    run()
    number = alter(node, event, change)
    assert re.search(rf"{node}.jsonl:{number}: .*{problem}", verdict())


def test_a_request_that_ends_twice():
    run()
    alter("d1", "hit", lambda line: [line, line])
    assert "d1.jsonl:3: d1 has no open request for p1" in verdict()


def test_a_request_that_never_ends():
    run()
    alter("d2", "hit", lambda line: [])
    assert "relay.jsonl:3: d2's request for p2 never ended" in verdict()


def test_frames_that_overlap():
    run()
    number = alter("relay", "tx", {"t_ns": 2 * 10**9 - 1}, which=1)
    assert f"relay.jsonl:{number}: frames overlap" in verdict()


def test_a_frame_too_fast_for_its_receiver():
    run()
    edit_scenario("5 kbps", "4 kbps")
    assert "d1 hears 4 kbps and has no rate drop" in verdict()


def test_a_hit_from_a_frame_that_was_lost():
    run()
    edit_scenario("rate: 5 kbps", "loss: 0.1\n    rate: 5 kbps")
    alter("relay", "drop", lambda line: [line | {"receiver": "d1", "reason": "loss"}, line])
    assert "d1.jsonl:2: frame 1 could not reach d1" in verdict()


def test_a_hit_that_could_not_be_decoded():
    run()
    edit_scenario("[p1, p3]", "[p1]")
    assert "d2.jsonl:2: d2 could not decode frame 2: it did not hold p3" in verdict()


def test_a_hit_that_needs_an_evicted_packet():
    run(bundled("two-way") | {"duration": "50 ms"})
    edit_scenario("store: 4096", "store: 1")
    alter("alice", "sent", lambda line: [line, {"event": "evict", "t_ns": line["t_ns"], "packet": "to-bob.1"}], which=1)
    assert "did not hold to-bob.1" in verdict()


def test_a_packet_that_changed_on_its_way_up():
    run(bundled("two-way") | {"duration": "50 ms"})
    alter("alice", "sent", {"sha256": "0" * 64})
    assert "hash of to-bob.0" in verdict()


def test_a_packet_that_never_came_up():
    run(bundled("two-way") | {"duration": "50 ms"})
    alter("relay", "uplink", lambda line: [])
    assert "had not reached the relay" in verdict()


def test_a_link_that_passed_its_bucket():
    run({"receivers": {"d": {"rate": "20 Mbps", "limit": "2 Mbps", "wants": {"p": "1 s", "q": "1 s"}}}})
    edit_scenario("limit: 2 Mbps", "limit: 1.99 Mbps")
    assert "d passed its token bucket" in verdict()


def test_a_summary_that_is_not_the_logs():
    run()
    Path("run/summary.json").write_text(json.dumps(summary("run") | {"hits": 2}))
    assert "summary.json has hits = 2" in verdict()
    Path("run/summary.json").write_text(json.dumps(summary("run") | {"hits": 3, "receivers": {}}))
    assert "receivers.d1 = nothing" in verdict()


@pytest.mark.parametrize("node", ["relay", "d1"])
@pytest.mark.parametrize("words", COMMANDS)
def test_every_command_reads_a_torn_log_and_says_so(node, words):
    run()
    path = Path("run", f"{node}.jsonl")
    path.write_bytes(path.read_bytes()[:-9])
    assert f"incomplete: {node}.jsonl is torn" in call(words[0], "run", *words[1:])


@pytest.mark.parametrize("words", COMMANDS)
def test_a_folder_from_a_newer_format_is_refused(words):
    run()
    alter("relay", "start", {"format": 2})
    assert "format 2, from a newer rsnc" in call(words[0], "run", *words[1:], status=2)


@pytest.mark.parametrize("words", COMMANDS)
def test_format_1_folders_still_open(words):
    shutil.copytree(FIXTURE / "run", "run")
    assert "warning" not in call(words[0], "run", *words[1:])


def test_format_1_gives_the_figures_that_it_did():
    written_then, read_now = summary(FIXTURE / "run"), Reading(RunFolder(FIXTURE / "run")).summary()
    assert all(read_now[key] == value for key, value in written_then.items() if key != "rsnc")
    call("run", FIXTURE / "scenario.yaml", "--clock", "sim", "--out", "again")
    assert summary("again")["requests"] == written_then["requests"]


@given(st.sampled_from(["relay", "a", "b"]), st.floats(0, 1), st.sampled_from([b"", b"\n", b"9", b"-", b'"', b"\xff"]))
def test_any_damage_gives_a_verdict_and_no_crash(tmp_path, node, where, junk):
    shutil.copytree(FIXTURE / "run", tmp_path / "run", dirs_exist_ok=True)
    path = tmp_path / "run" / f"{node}.jsonl"
    data, at = path.read_bytes(), int(where * path.stat().st_size)
    path.write_bytes(data[:at] + junk + data[at + 1 :])
    with suppress(InputError):
        found = Reading(RunFolder(tmp_path / "run")).summary()
        same = all(found[key] == summary(FIXTURE / "run")[key] for key in ("requests", "hits", "transmissions"))
        assert same or found["gaps"] or not found["audit"]["ok"]


@given(st.lists(st.integers(0, 10**12), min_size=1, max_size=80))
def test_percentiles_are_good_to_three_digits(values):
    histogram = Histogram()
    histogram.recent += values
    median, largest = histogram.percentiles(0.5, 1)
    assert median == pytest.approx(sorted(values)[(len(values) - 1) // 2], rel=0.005)
    assert largest == max(values)


@pytest.mark.parametrize("restarted", [True, False])
def test_a_packet_that_died_with_its_sender_does_not_stand_against_the_next_of_its_name(restarted):
    call = {"from": "a", "to": "b", "every": "20 ms", "count": 2, "start": "5 ms", "deadline": "30 ms"}
    played = Played({"receivers": {"a": {"rate": "1 Mbps"}, "b": {"rate": "1 Mbps"}}, "flows": {"up": call}})
    own = played.logs["a"]
    own[1:1] = [events.Sent(1, "up.0", "0" * 64), *own[:1] * restarted]
    summary = summarise_events(played.scenario, list(played.logs.values()), Host())
    assert summary["audit"]["ok"] is restarted
