"""The manual's commands and code, run as they are written."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from common.scenario import spec
from common.scenario.loading import read_scenario
from common.scenario.traces.keys import TraceSpec
from rsnc.studies.sweepfile import METRICS
from rsnc.views.explain import REASONS
from rsnc.views.timeline import EVENTS
from tests.processes import ENVIRONMENT, ROOT, RSNC, call, command, free_ports, log, model_logs, needs, summary, written


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def blocks(name, language):
    found = re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)
    assert found
    return found


def shell(script):
    Path("bin").mkdir()
    Path("bin/rsnc").write_text(f'#!/bin/sh\nexec {shlex.join(RSNC)} "$@"\n')
    Path("bin/rsnc").chmod(0o755)
    environment = ENVIRONMENT | {"PATH": f"{Path('bin').absolute()}:{os.environ['PATH']}", "RSNC_KEY": "docs"}
    done = subprocess.run(["bash", "-e", "-c", script], capture_output=True, text=True, env=environment, timeout=200)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@needs("tshark")
def test_inspecting():
    printed = shell("".join(blocks("inspecting", "sh")))
    opening, table, count = blocks("inspecting", "text")
    assert "".join(opening.split()) in re.sub(r"<.*?>|\s", "", Path("runs/dsf/report.html").read_text(encoding="utf-8"))
    assert table in printed
    assert " ".join(count.split()) in " ".join(printed.split())
    assert "frame 1: p1 ^ p2 ^ p3" in printed


def test_the_scheduler_tutorial():
    [code] = blocks("schedulers", "python")
    assert len(code.splitlines()) < 25
    Path("densest.py").write_text(code)
    assert shell(blocks("schedulers", "sh")[0]).count("densest.py:Densest") >= 2
    assert summary(next(Path("runs").iterdir()))["hits"] == 3


def test_the_codes_page():
    Path("short.yaml").write_text((ROOT / "configs" / "late-reports.yaml").read_text().replace("1500", "100"))
    Path("twice.py").write_text(blocks("codes", "python")[0])
    printed = shell("".join(blocks("codes", "sh")).replace("late-reports", "short.yaml"))
    assert "combinations needed" in printed
    assert summary("runs/mine")["miss_ratio"] < 0.05


def test_sweeps():
    Path("loss.yaml").write_text(blocks("sweeps", "yaml")[0])
    shell("".join(blocks("sweeps", "sh")).replace("--seeds 10", "--seeds 2 --workers 1"))
    assert Path("sweeps/loss/miss_ratio.png").is_file()
    assert Path("sweeps/loss/report.html").is_file()
    assert not [metric for metric in METRICS if f"`{metric}`" not in page("sweeps")]


def test_the_api():
    printed = subprocess.check_output([sys.executable, "-c", blocks("api", "python")[0]], env=ENVIRONMENT, text=True)
    assert "('d1', 'p1')" in printed


def test_the_scenario():
    streams, batch = blocks("scenario", "yaml")
    Path("mine.yaml").write_text(streams)
    plain, changed = (shlex.split(line)[1:] for line in blocks("scenario", "sh")[0].splitlines())
    call(*plain, "--clock", "sim", "--out", "plain")
    call(*changed, "--out", "changed")
    assert summary("plain")["requests"] == 200 + 25
    assert summary("plain")["miss_ratio"] < 0.05 < 0.1 < summary("changed")["miss_ratio"]
    Path("batch.yaml").write_text(batch)
    call("run", "batch.yaml", "--clock", "sim", "--out", "batch")
    assert (summary("batch")["transmissions"], summary("batch")["hits"]) == (1, 2)


@pytest.mark.filterwarnings("ignore:.*missing cell")
def test_traces():
    assert "mean 3.08 Mbps" in shell(blocks("traces", "sh")[0])
    assert "2 dl_kbps, 3 ul_kbps" in call("trace", "drive.csv", status=2)
    Path("s.yaml").write_text(blocks("traces", "yaml")[0])
    assert "passed" in call("run", "s.yaml", "--clock", "sim")
    assert not [key for key in TraceSpec.model_fields if f"`{key}`" not in page("traces")]


def test_links():
    Path("s.yaml").write_text(blocks("links", "yaml")[0])
    assert "passed" in call("run", "s.yaml", "--clock", "sim")
    # Slowed, so that the commands come within the run on a busy host.
    script = blocks("links", "sh")[0].replace("runs/demo &", "runs/demo --dilation 30 &")
    assert "steady: loss 0.3" in shell(script.replace("wait", "kill $!; wait"))
    assert summary("runs/demo")["audit"]["ok"]


def test_daemons_by_hand():
    address = f"127.0.0.1:{free_ports(1)[0]}"
    script = blocks("hosts", "sh")[0].replace("rsnc relay", f"rsnc relay --listen {address}")
    shell(script.replace("rsnc receiver", f"rsnc receiver --relay {address}"))
    assert summary("runs/hand")["hits"] == 3


@pytest.mark.long
@needs("iperf3", "ping")
@pytest.mark.usefixtures("namespaces")
def test_your_own_programs():
    [scenario] = blocks("live", "yaml")
    Path("link.yaml").write_text(scenario.replace("-t 5", "-t 1"))
    Path("idle.yaml").write_text(scenario.partition("programs:")[0])
    printed = shell(
        "".join(blocks("live", "sh")).replace("-c 2", "-c 1").replace("--seed 2", "--seed 2 --scheduler edf")
    )
    assert "receiver" in Path("runs/tcp/programs/client.out").read_text()
    assert printed.count("1 received") == 2
    assert summary("runs/again")["requests"] == summary("runs/tcp")["requests"] > 100


def test_the_ports_page():
    Path("s.yaml").write_text(blocks("ports", "yaml")[1])
    assert [flow.name for flow in read_scenario(Path("s.yaml")).flows] == ["srt", "srt-replies"]


def stream_video(scenario):
    texts = [blocks("ports", "sh")[0], (ROOT / "configs" / f"{scenario}.yaml").read_text()]
    ports = dict(zip(("5000", "6001", "6002", "6003"), map(str, free_ports(4)), strict=True))
    script, live = (re.sub(r"\b(5000|600[123])\b", lambda match: ports[match[0]], text) for text in texts)
    Path("live").write_text(live)
    shell(script)


def only_the_host_missed(run):
    return Path(run, "summary.json").exists() and summary(run)["misses_by_reason"].keys() == {"host"}


@needs("ffmpeg", "ss")
@pytest.mark.parametrize("scenario", ["live", pytest.param("live-far", marks=pytest.mark.long)])
def test_video_arrives_whole_at_three_lossy_receivers(scenario, tmp_path, monkeypatch):
    """A stall of 100 ms can make a packet late on `live-far`. A run that blames the host alone is played again."""
    for tries_left in (2, 1, 0):
        monkeypatch.chdir(tempfile.mkdtemp(dir=tmp_path))
        try:
            stream_video(scenario)
            break
        except AssertionError:
            if not (tries_left and only_the_host_missed("runs/video")):
                raise
    assert Path("source.md5").read_text().count("\n0,") == 100
    assert summary("runs/video")["drops"]["loss"] > 0


def test_a_scheduler_an_impairment_and_a_source_are_each_a_file_and_a_line():
    for name in ("common", "relay", "receiver", "rsnc", "configs"):
        shutil.copytree(ROOT / name, Path("copy", name))
    recipe = r"Write `(\S+)`.*?```python\n(.*?)```.*?to `(\w+)` in `(\S+)`:\s*```text\n([^\n]*\n)```"
    recipes = re.findall(recipe, page("architecture"), re.DOTALL)
    assert len(recipes) == 3
    for file, code, place, host, line in recipes:
        Path("copy", file).write_text(code)
        text = Path("copy", host).read_text(encoding="utf-8")
        opening = re.search(rf"^(class {place}\(.*|{place} = \()\n", text, re.MULTILINE).end()
        Path("copy", host).write_text(text[:opening] + line + text[opening:], encoding="utf-8")

    Path("frames.txt").write_text("".join(f"{100 + k}\n" for k in range(12)))
    receivers = {"a": {"rate": "1 Mbps"}, "b": {"rate": "1 Mbps", "drop_every": 5}}
    flow = {"sizes": "frames.txt", "from": "a", "to": "b", "count": 10, "start": "1 ms", "deadline": "30 ms"}
    file = written({"scheduler": "fifo", "repair": False, "receivers": receivers, "flows": {"f": flow}})
    there = {"env": ENVIRONMENT | {"PYTHONPATH": str(Path("copy").absolute())}}
    for clock in ("sim", "lockstep"):
        command("run", file, "--clock", clock, "--out", clock, **there)
    assert model_logs("sim") == model_logs("lockstep")
    assert [(p["t_ns"], p["size"]) for p in log("sim", "relay", "packet")] == [
        ((1 + 40 * k) * 10**6, 100 + k) for k in range(10)
    ]
    assert {tx["why"] for tx in log("sim", "relay", "tx")} == {"it had waited longest"}
    assert [(miss["packet"], miss["reason"]) for miss in log("sim", "b", "miss")] == [("f.4", "loss"), ("f.9", "loss")]
    Path("frames.txt").write_text("100 many")
    assert "flows.f.sizes" in command("run", file, "--clock", "sim", status=2, **there).stderr
    command("verify", "sim", **there)


def test_the_paths_in_the_architecture_page_exist():
    named = set(re.findall(r"`((?:common|relay|receiver|rsnc|tests|scripts)/[\w/.-]*)", page("architecture")))
    new = set(re.findall(r"Write `(\S+)`", page("architecture")))
    assert len(named) > 30
    assert not [path for path in named - new if not (ROOT / path).exists()]


@pytest.mark.parametrize("section", [spec.ScenarioSpec, spec.PacketSpec, spec.ReceiverSpec, spec.FlowSpec])
def test_every_key_is_documented(section):
    keys = {field.alias or name for name, field in section.model_fields.items()} - {"packets", "flows"}
    assert not [key for key in keys if f"`{key}`" not in page("scenario")]


@pytest.mark.parametrize("section", [spec.NetworkSpec, spec.ProgramSpec])
def test_every_key_of_a_network_is_documented(section):
    assert not [key for key in section.model_fields if f"`{key}`" not in page("live")]


def test_every_event_and_reason_is_documented():
    assert not [name for name in (*EVENTS.values(), *REASONS) if f"`{name}`" not in page("run-folder")]


def test_links_lead_somewhere():
    def prose(path):
        return re.sub(r"^ *```.*?^ *```", "", path.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)

    def anchors(path):
        """By GitHub's rule: a heading's text in lower case, less punctuation, with hyphens for spaces."""
        found = set()
        for heading in re.findall(r"^#{1,6} +(.*?)[ #]*$", prose(path), re.MULTILINE):
            text = re.sub(r"\[(.*?)\]\(.*?\)", r"\1", heading)
            anchor = stem = re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-")
            repeats = 0
            while anchor in found:
                repeats += 1
                anchor = f"{stem}-{repeats}"
            found.add(anchor)
        return found

    broken = []
    for path in (ROOT / "README.md", *(ROOT / "docs").rglob("*.md")):
        for target in re.findall(r"\]\((?!https?:)([^)]+)", prose(path)):
            file, _, anchor = target.partition("#")
            linked = path.parent / file if file else path
            if not linked.exists() or (anchor and linked.suffix == ".md" and anchor not in anchors(linked)):
                broken.append(f"{path.name}: {target}")
    assert not broken
