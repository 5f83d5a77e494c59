"""Whatever deletes or overwrites takes only what a run wrote."""

import shutil
from pathlib import Path

import pytest

from common.errors import InputWarning
from tests.processes import DATA, call, free_ports, summary, written

TREE = {
    "receivers": {"d": {"rate": "1 Mbps", "wants": {"p": "1 s", "late": "1 us"}}},
    "flows": {"f": {"to": "all", "every": "5 ms", "count": 3, "deadline": "1 s"}},
}
RUN = ["run", "scenario.yaml", "--clock", "sim", "--out", "run"]


def plant(*names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text("mine")
    return names


def intact(names):
    return all(Path(name).read_text() == "mine" for name in names)


def files(folder):
    return {str(path) for path in Path(folder).rglob("*") if path.is_file()}


@pytest.fixture
def by_hand(start):
    """Plays with the receiver in a folder of its own, and gives its status and what it said."""

    def play(*flags):
        address = f"127.0.0.1:{free_ports(1)[0]}"
        relay = start(
            "relay", written(TREE), "--clock", "lockstep", "--listen", address, "--out", "r", "--force", *flags
        )
        receiver = start("receiver", "d", "--relay", address, "--out", "own", "--force")
        status = receiver.wait(60)
        relay.kill() if status else relay.wait(60)
        return status, receiver.stderr.read()

    return play


def test_a_receiver_replaces_its_own_files_alone(by_hand):
    assert by_hand("--save", "--pcap")[0] == 0
    before = {name: Path(name).read_bytes() for name in files("own/saved")}
    mine = plant("own/saved/d/notes.txt", "own/saved/d/plots/a.png", "own/saved/d/late")
    assert by_hand("--save", "--pcap")[0] == 0
    assert len(before) == 2
    assert before == {name: Path(name).read_bytes() for name in before}
    mine += plant("own/d.pcap")
    assert by_hand()[0] == 0
    assert intact(mine)
    assert files("own") == {*mine, "own/d.jsonl"}


@pytest.mark.parametrize("name", ["d.jsonl", "d.pcap", "saved/d/f", "saved/d/p"])
def test_a_receiver_neither_deletes_nor_adds_to_a_file_that_has_the_name_of_one_of_its_own(by_hand, name):
    mine = plant(f"own/{name}")
    status, said = by_hand("--save", "--pcap")
    assert (status, intact(mine)) == (2, True)
    assert f"{name} is in the way" in said


def test_force_leaves_what_only_has_the_name_of_a_runs_file():
    written(TREE)
    call(*RUN)
    shutil.copy("run/d.jsonl", "run/d-backup.jsonl")
    mine = plant("run/d.pcap", "run/relay.pcap", "run/saved/d/p", "run/saved/d/f", "run/report.html", "run/frames.csv")
    call(*RUN, "--force")
    for flag in ("--save", "--pcap"):
        assert "is in the way" in call(*RUN, "--force", flag, status=2)
    assert intact(mine)
    assert Path("run/d-backup.jsonl").exists()
    call("verify", "run")


def test_force_takes_all_that_a_run_and_its_readers_wrote():
    shutil.copytree(DATA / "format-1" / "run", "run")
    written(TREE)
    call(*RUN, "--force", "--save", "--pcap")
    call("export", "run")
    call("report", "run")
    call("run", written({"receivers": {"e": {"rate": "1 Mbps"}}}), *RUN[2:], "--force")
    names = ("scenario.yaml", "summary.json", "host.json", "relay.jsonl", "e.jsonl")
    assert {path.name for path in Path("run").iterdir()} == set(names)


def test_force_keeps_the_users_edits_to_a_runs_scenario_and_inputs():
    Path("data").write_text("payload")
    call("run", written(TREE | {"packets": {"p": {"file": "data"}}}), *RUN[2:])
    mine = plant("run/inputs/data")
    edited = Path("run/scenario.yaml").read_text().replace("seed: 1", "seed: 7")
    Path("run/scenario.yaml").write_text(edited)
    written(TREE)
    with pytest.warns(InputWarning, match="kept as scenario-edited-1.yaml"):
        call(*RUN, "--force")
    assert (intact(mine), Path("run/scenario-edited-1.yaml").read_text(), summary("run")["seed"]) == (True, edited, 1)


def test_force_keeps_a_scenario_that_the_user_has_put_a_note_in():
    shutil.copytree(DATA / "format-1" / "run", "run")
    noted = Path("run/scenario.yaml").read_text() + "# for figure 3\n"
    Path("run/scenario.yaml").write_text(noted)
    written(TREE)
    with pytest.warns(InputWarning, match="kept as scenario-edited-1.yaml"):
        call(*RUN, "--force")
    assert Path("run/scenario-edited-1.yaml").read_text() == noted


def test_summary_leaves_the_users_own_summary():
    written(TREE)
    call(*RUN)
    mine = plant("run/summary.json")
    assert "is not from rsnc" in call("summary", "run")
    assert intact(mine)


@pytest.mark.parametrize(
    ("words", "name"),
    [
        (["export", "run", "--out", "."], "requests.csv"),
        (["export", "run", "--out", "."], "frames.csv"),
        (["report", "run", "--out", "."], "report.html"),
        (["graph", "run"], "graph.svg"),
    ],
)
def test_a_name_that_the_user_did_not_choose_replaces_only_our_own(words, name):
    written(TREE)
    call(*RUN)
    for _ in range(2):
        call(*words)
    mine = plant(name)
    assert f"{name} is not from rsnc" in call(*words, status=2)
    assert intact(mine)
