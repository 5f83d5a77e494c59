"""What a sweep resumes, and what it may replace."""

import json
import shutil
from pathlib import Path

import pytest

import rsnc
from common.errors import InputWarning
from common.scenario.spec import ScenarioSpec
from rsnc.studies import workers
from rsnc.studies.folder.journal import Journal
from rsnc.studies.plan import load_plan
from tests.processes import DATA, ENVIRONMENT, ROOT, call, command, csv_rows, written

SWEEP = {"scenario": "scenario.yaml", "schedulers": ["mine.py:Mine"], "seeds": 2, "plot": []}
SCHEDULER = """\
from rsnc import Decision
class Mine:
    def choose(self, view):
        import helper
        return Decision([view.requests[0].packet], helper.RATE)
"""


@pytest.fixture(autouse=True)
def _users_files(_own_folder):
    Path("mine.py").write_text(SCHEDULER)
    Path("helper.py").write_text("from deeper import RATE")
    Path("deeper.py").write_text("RATE = 1000")
    Path("p.bin").write_text("0123456789")
    written({"packets": {"p": {"file": "p.bin"}}, "receivers": {"d": {"rate": "1 Mbps", "wants": {"p": "1 s"}}}})
    written(SWEEP, "s.yaml")


def sweep(*flags, file="s.yaml", status=0):
    return call("sweep", file, "--allow-code", "--workers", 1, "--out", "out", *flags, status=status)


def column(name):
    return [row[name] for row in csv_rows("out/runs.csv")]


def contents(folder="out"):
    return {path.as_posix(): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def spoil(**software):
    """Makes the progress file's figures ones that no run gives."""
    header, *lines = map(json.loads, Path("out/progress.jsonl").read_text().splitlines())
    if software:
        header["software"] |= software
    for row in (row for line in lines if isinstance(line, list) for row in line[2]):
        row["hits"] = 999
    Path("out/progress.jsonl").write_text("".join(json.dumps(line) + "\n" for line in (header, *lines)))
    return Path("out/progress.jsonl").read_bytes()


@pytest.mark.parametrize(
    ("file", "text"),
    [("deeper.py", "RATE = 2000"), ("mine.py", SCHEDULER.replace("RATE", "RATE * 2")), ("p.bin", "01234")],
)
def test_a_changed_file_is_refused_by_name(file, text):
    sweep()
    before = contents()
    Path(file).write_text(text)
    assert file in sweep(status=2)
    assert (contents(), column("airtime_ns")) == (before, ["80000000"] * 2)
    sweep("--force")
    assert column("airtime_ns") == ["40000000"] * 2


def test_what_the_results_do_not_depend_on_may_change():
    sweep()
    spoil()
    Path("unrelated.py").write_text("")
    Path("scenario.yaml").write_text(Path("scenario.yaml").read_text().replace("1 s", "1000 ms"))
    written(SWEEP | {"title": "New", "seeds": 3}, "s.yaml")
    sweep()
    assert column("hits") == ["999", "999", "1"]


def test_a_plot_that_is_no_longer_asked_for_is_not_left_with_old_rows():
    sweep(file=written(SWEEP | {"plot": "hits"}, "other.yaml"))
    before = Path("out/hits.png").read_bytes()
    sweep("--seeds", 3)
    assert Path("out/hits.png").read_bytes() != before


def test_a_helper_edited_during_a_sweep_stops_it():
    Path("helper.py").write_text("from deeper import RATE\nopen('deeper.py', 'a').write('0')")
    assert "deeper.py is not as it was" in sweep(status=1)
    assert '"hits"' not in Path("out/progress.jsonl").read_text()


@pytest.mark.filterwarnings("ignore:.*far below every link")
def test_another_numpy_plays_the_runs_again_and_keeps_the_old():
    sweep()
    for number in (1, 2):
        old = spoil(numpy="1.0")
        with pytest.warns(InputWarning, match="numpy 1.0, not"):
            runs = rsnc.sweep("s.yaml", out="out", workers=1, allow_code=True).runs
        assert [run["hits"] for run in runs] == [1, 1]
        assert Path(f"out/progress.old-{number}.jsonl").read_bytes() == old


def test_a_later_release_with_a_new_key_plays_the_runs_again():
    for name in ("common", "relay", "receiver", "rsnc", "configs"):
        shutil.copytree(ROOT / name, Path("later", name))
    spec, opening = Path("later/common/scenario/spec.py"), f"class {ScenarioSpec.__name__}(Section):\n"
    spec.write_text(spec.read_text().replace(opening, f"{opening}    novelty: int = 3\n"))
    shutil.copytree(DATA / "sweep-1.0.0", "first")
    sweep()
    old = spoil()
    later = {"env": ENVIRONMENT | {"PYTHONPATH": str(Path("later").absolute())}}
    for file, out in (("s.yaml", "out"), ("first/sweep.yaml", "first/out")):
        assert "played again" in command("sweep", file, "--allow-code", "--workers", 1, "--out", out, **later).stderr
    assert (column("hits"), Path("out/progress.old-1.jsonl").read_bytes()) == (["1", "1"], old)


def test_a_folder_from_the_first_release_opens_and_is_played_again():
    shutil.copytree(DATA / "sweep-1.0.0", ".", dirs_exist_ok=True)
    old, tables = spoil(), {name: Path("out", f"{name}.csv").read_text() for name in ("runs", "points")}
    other = written(
        {"scenario": "scenario.yaml", "vary": {"margin": ["0 ms", "6 ms"]}, "schedulers": ["edf", "rsnc"]}, "other.yaml"
    )
    assert "another sweep" in sweep(file=other, status=2)
    [said] = [line for line in sweep(file="sweep.yaml").splitlines() if "played again" in line]
    assert "progress.old-1.jsonl" in said
    assert Path("out/progress.old-1.jsonl").read_bytes() == old
    assert len(column("hits")) == 8
    assert "999" not in column("hits")
    for name, text in tables.items():
        assert Path(f"out/{name}.old-1.csv").read_text() == text
        assert Path(f"out/{name}.csv").read_text().startswith(text.partition("\n")[0] + ",")


@pytest.mark.parametrize("software", [None, {"numpy": "1.0"}])
def test_a_worker_with_other_software_is_refused(software, monkeypatch):
    def elsewhere(jobs, address, notify):
        result = workers.run_job(jobs[0])
        yield result._replace(software=result.software | software) if software else tuple(result)[:3]

    monkeypatch.setattr(workers, "_on_cluster", elsewhere)
    assert "install the same on every worker" in sweep("--cluster", "tcp://127.0.0.1:1", status=1)
    assert '"hits"' not in Path("out/progress.jsonl").read_text()


def test_two_sweeps_in_one_folder_do_not_mix():
    first = Journal(Path("out"), load_plan("s.yaml", True), False)
    first.begin(print)
    sweep("--force", file=written(SWEEP | {"schedulers": "edf"}, "other.yaml"))
    with pytest.raises(rsnc.RsncError, match="was replaced"):
        first.add("[]", 1, [])


@pytest.mark.parametrize("flags", [[], ["--force"]])
@pytest.mark.parametrize(
    "name",
    ["runs.csv", "points.csv", "plots.json", "miss_ratio.png", "miss_ratio.pdf", "progress.jsonl", "written.json"],
)
def test_a_sweep_never_replaces_a_users_file(name, flags):
    Path("out").mkdir()
    Path("out", name).write_text('{"mine": 1}\n')
    assert f"{name} is in the way" in sweep(*flags, file=written({"seeds": 1}, "s.yaml"), status=2)
    assert contents() == {f"out/{name}": b'{"mine": 1}\n'}


def test_force_removes_what_the_sweep_wrote_and_nothing_else():
    shutil.copytree(DATA / "sweep-1.0.0" / "out", "out")
    Path("out/hits.png").write_text("mine")
    sweep("--force")
    assert sorted(contents()) == [
        f"out/{n}" for n in ("hits.png", "plots.json", "points.csv", "progress.jsonl", "runs.csv", "written.json")
    ]
    with Path("out/points.csv").open("a") as table:
        table.write("my own row\n")
    assert "points.csv is in the way" in sweep("--force", status=2)


@pytest.mark.parametrize("name", ["verdicts.csv", "paper-packets/runs.csv"])
def test_reproduce_refuses_before_it_plays(name):
    Path("out/paper-packets").mkdir(parents=True)
    Path("out", name).write_text("mine")
    assert "in the way" in call("reproduce", "--quick", "--force", "--out", "out", status=2)
    assert contents() == {f"out/{name}": b"mine"}


def test_compare_replaces_only_its_runs():
    compare = ["compare", "paper-example", "--scheduler", "edf", "--out", "out", "--force"]
    Path("out/edf").mkdir(parents=True)
    Path("out/edf/summary.json").write_text("mine")
    assert "in the way" in call(*compare, status=2)
    Path("out/edf/summary.json").rename("out/edf/results.json")
    call(*compare)
    call(*compare)
    assert Path("out/edf/results.json").read_text() == "mine"


def test_generate_replaces_only_a_scenario():
    call("run", "paper-example", "--clock", "sim", "--out", "out")
    Path("out/runs.csv").write_text("seed,receivers\n1,2\n")
    before = contents()
    for name in ("runs.csv", "summary.json", "scenario.yaml", "relay.jsonl"):
        call("generate", "--out", f"out/{name}", "--force", status=2)
    assert contents() == before
    assert "exists" in call("generate", "--out", "scenario.yaml", status=2)
    for seed in (1, 2):
        call("generate", "--out", "scenario.yaml", "--seed", seed, "--force")
        assert Path("scenario.yaml").read_text() == call("generate", "--seed", seed)
