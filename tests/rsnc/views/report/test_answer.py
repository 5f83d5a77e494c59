import json
import shlex
import shutil
from pathlib import Path

import pytest

from rsnc import Decision
from rsnc.analysis.folder import RunFolder
from rsnc.analysis.summary import Reading
from rsnc.views.explain import REASONS
from rsnc.views.report.advice import advise
from rsnc.views.report.answer import CAUSES, Played, answer, answer_across, answer_of
from rsnc.views.report.settings import link_table
from tests.processes import DATA, call, summary, written
from tests.rsnc.views.mixing import MIXING, play, stream
from tests.scenarios import bundled

CLEAN = {"loss": 0, "delay": "0 s"}
FEW = {"count": 40}
WIFI = {"phy": "802.11a", "mac": "dcf"}
DIP = {"0 s": "10 Mbps", "10 ms": "0 Mbps", "60 ms": "10 Mbps"}


class Dawdling:
    def choose(self, view):
        return Decision([view.requests[0].packet], 10**6) if view.requests else None


def read(path="run"):
    folder = RunFolder(Path(path))
    return Played(folder, Reading(folder).summary())


def batch(**links):
    return {"receivers": {name: {"rate": "1 Mbps"} | link for name, link in links.items()}}


def follow(command):
    return json.loads(call(*shlex.split(command)[1:], "--out", "again", "--force", "--json"))


@pytest.mark.parametrize(
    ("tree", "scheduler", "kinds"),
    [
        (bundled("paper-example"), "dsf", ["planning", "rate"]),
        (batch(a={"delay": "30 ms", "wants": {"p": "20 ms"}}), "rsnc", ["delay"]),
        (batch(a={"wants": {"p": "1 ms"}}), "rsnc", ["rate"]),
        (stream({"delay": "15 ms", "loss": 0.2}, FEW | {"deadline": "40 ms"}), "rsnc", ["codes", "deadline"]),
        (stream(flow=FEW), "fec", ["codes", "loss"]),
        (stream({"loss": 0.2}, FEW | {"every": "5 ms"}, repair=False), "rsnc", ["repair", "loss"]),
        (stream({"rate": "6 Mbps"}, FEW | {"every": "10 ms"}, **WIFI), "multicast", ["unicast", "codes"]),
        (stream(CLEAN, FEW | {"every": "0.5 ms", "deadline": "5 ms"}), "rsnc", ["load", "rate"]),
        (stream(CLEAN | {"limit": "2 Mbps"}, FEW), "rsnc", ["limit", "load"]),
        (stream(CLEAN, FEW | {"every": "0 s", "deadline": "1 s"}, queue=8), "rsnc", ["queue"]),
        (stream(CLEAN | {"delay": "50 ms"}, FEW), MIXING, ["deadline"]),
        (stream(CLEAN, FEW), f"{__file__}:Dawdling", ["built-in"]),
        (stream(CLEAN | {"rate": DIP}, FEW), "rsnc", ["deadline"]),
        (stream(flow=FEW | {"from": "a", "to": "relay", "retries": 0}), "rsnc", ["retries", "loss"]),
    ],
)
def test_following_the_advice_lowers_the_misses(tree, scheduler, kinds):
    play(tree, scheduler)
    folder, before = run = read()
    cause = max(before["misses_by_reason"], key=before["misses_by_reason"].get)
    assert [advice.kind for advice in advise(folder, before, cause)] == kinds
    commands = [point.command for point in answer_of(run).points if point.command]
    assert len(commands) == len(kinds)
    for command in commands:
        after = follow(command)
        assert after["requests"] == before["requests"]
        assert after["misses"] < before["misses"], command


def test_a_slow_host_is_answered_with_an_exact_clock():
    call("run", written(batch(a={"wants": {"p": "10 ms"}})), "--out", "run")  # it arrives with no time to spare
    assert summary("run")["misses_by_reason"] == {"host": 1}
    assert follow(answer_of(read()).points[-1].command)["misses"] == 0


def test_the_scheduler_in_use_is_not_advised():
    play(stream({"loss": 0.5, "delay": "15 ms"}, FEW | {"every": "10 ms", "deadline": "18 ms"}), "adaptive")
    sentences = answer(*read())
    assert "--set" in sentences[-1]
    assert "adaptive" not in " ".join(sentences)


def test_a_command_survives_the_shell_and_a_folder_named_as_a_bundled_scenario():
    tree = batch(**{"it's a.b": {"delay": "30 ms", "wants": {"p": "20 ms"}}, "c": {}})
    call("run", written(tree), "--clock", "sim", "--out", "tight")
    after = follow(answer_of(read("tight")).points[-1].command)
    assert (after["hits"], after["misses"]) == (1, 0)


def test_the_worst_receiver_goes_by_ratio_and_ties_are_told():
    late = {"p": "1 ms", "q": "1 ms"}
    play(batch(many={"wants": late | {"r": "1 s"}}, one={"wants": {"p": "1 ms"}}, idle={}), "rsnc")
    assert answer(*read())[:3] == [
        "3 of 4 requests missed (75.0%).",
        f"Main cause: {CAUSES['unreachable'].capitalize()} (every miss, logged as unreachable).",
        "Worst receiver: one missed 1 of 1 (100.0%).",
    ]
    play(batch(a={"wants": {"p": "1 ms"}}, b={"loss": 1, "wants": {"q": "1 s"}}), "rsnc", "--force")
    _, causes, receivers, *_ = answer(*read())
    assert causes.startswith("Main causes: A tie, at 1 miss each")
    assert all(f"({cause})" in causes for cause in ("loss", "unreachable"))
    assert receivers == "Worst receivers: A tie: a and b each missed 100.0%."


def test_what_is_amiss_comes_first():
    play(batch(a={}), "rsnc")
    assert answer(*read()) == ["This run had no requests."]
    play(batch(a={"wants": {"p": "1 s"}}), "rsnc", "--force")
    assert answer(*read()) == ["No misses in 1 request."]
    own = Path("run/a.jsonl")
    lines = own.read_text().splitlines(keepends=True)
    own.write_text("".join(lines).replace('"frame":1', '"frame":7'))
    assert answer(*read())[0].startswith("The audit failed")
    own.write_text(lines[0])
    incomplete, headline = answer(*read())
    assert incomplete.startswith("The run is incomplete")
    assert headline.startswith("No request had ended")


def test_every_reason_has_its_plain_words():
    assert CAUSES.keys() == REASONS.keys()


def test_the_answer_across_schedulers():
    call("compare", "paper-example", "--scheduler", "dsf,rsnc,lookahead", "--out", "all")
    runs = {name: read(f"all/{name}") for name in ("dsf", "lookahead", "rsnc")}
    assert answer_across(runs).sentences() == [
        "lookahead and rsnc tie, each missing none of 3 requests.",
        "Second: dsf, with 1 miss (33.3%).",
    ]
    assert call("report", "all").strip() == str(Path("all/report.html"))
    assert "<h1>lookahead and rsnc tie" in Path("all/report.html").read_text(encoding="utf-8")

    Path("all/rsnc/d1.jsonl").write_text("")
    found = answer_across(runs | {"rsnc": read("all/rsnc")})
    assert found.headline.startswith("lookahead missed least")
    assert found.alarms[-1] == "Left out of the ranking: rsnc."


def test_runs_that_differ_in_more_than_the_scheduler_say_so():
    for name in ("one", "two"):
        shutil.copytree(DATA / "format-1" / "run", name)  # each has its own copy of a trace
    assert answer_across({name: read(name) for name in ("one", "two")}).alarms == []
    play(stream(flow=FEW), "rsnc")
    [alarm] = answer_across({name: read(name) for name in ("one", "run")}).alarms
    assert all(key in alarm for key in ("differ", "seed"))


def test_a_folder_of_no_runs_is_refused():
    Path("notes/empty").mkdir(parents=True)
    assert "notes is not a run folder" in call("report", "notes", status=2)


def test_links_that_are_alike_share_a_row():
    odd = {"loss": {"0 s": 0, "1 s": 0.25}, "delay": "2 ms", "uplink": {"delay": "0 s"}, "wants": {"p": "1 ms"}}
    play(batch(a={}, b={"wants": {"q": "1 s"}}, c=odd), "rsnc")
    folder, figures = read()
    assert link_table(folder.scenario, figures) == [
        ["link", "rate", "loss", "delay", "way up"],
        ["c", "1 Mbps", "0%, 25% from 1 s", "2 ms", "delay 0 s"],
        ["a and b", "1 Mbps", "–", "–", "–"],
    ]
