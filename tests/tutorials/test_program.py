"""The tutorial "Your program on a lossy link", done as it is written, but on ports that are free."""

import re
from pathlib import Path

import pytest

from tests.processes import free_ports, summary
from tests.test_docs import page, shell

BY_PORTS, _, WITH_NAMESPACES = page("tutorial-program").partition("## 7. ")


def follow(steps):
    """Saves the files that `steps` give, runs their commands, and gives what those printed."""
    ports = dict(zip(("5004", "6004"), map(str, free_ports(2)), strict=True))
    steps = re.sub("|".join(ports), lambda match: ports[match[0]], steps)
    for name, text in re.findall(r"Save this as `(\S+)`:\s*```\w+\n(.*?)```", steps, re.DOTALL):
        Path(name).write_text(text)
    printed = shell("".join(re.findall(r"```sh\n(.*?)```", steps, re.DOTALL)))
    quoted = re.findall(r"```text\n(\d.*)\n```", steps)
    assert quoted
    assert not [line for line in quoted if without_figures(line) not in without_figures(printed)]
    return printed


def without_figures(text):
    return re.sub(r"\d[\d.,]*", "N", text)


def test_a_stream_crosses_by_ports_and_is_replayed_on_a_longer_link():
    printed = follow(BY_PORTS)
    bare, repaired = summary("runs/bare"), summary("runs/repaired")
    assert re.findall(r"(\d+) of 300 arrived", printed) == [str(bare["hits"]), str(repaired["hits"])]
    assert not [
        label for label in ("hits", "misses", "missed", "frames", "delay to the program") if label not in printed
    ]
    assert re.search(r"audit +passed", printed)
    assert bare["misses_by_reason"]["loss"] == pytest.approx(300 / 5, rel=0.25)
    assert bare["transmissions"] <= 300 < repaired["transmissions"]
    # A slow host's own misses are not the link's.
    assert repaired["misses"] - repaired["misses_by_reason"].get("host", 0) < 15

    default, fec, adaptive = (summary(f"runs/far/{name}") for name in ("rsnc", "fec", "adaptive"))
    assert default["requests"] == default["transmissions"] == 300
    assert default["miss_ratio"] > fec["miss_ratio"] > 0.05 > adaptive["miss_ratio"]
    assert default["transmissions"] < fec["transmissions"] < 2 * default["transmissions"] < adaptive["transmissions"]
    assert Path("runs/far/rsnc/report.html").is_file()


@pytest.mark.usefixtures("namespaces")
def test_tcp_crosses_a_network():
    printed = follow(WITH_NAMESPACES)
    assert re.search(r"if its output has `(.*?)`", WITH_NAMESPACES)[1] in printed
    assert "500,000 bytes came" in printed
    web = summary("runs/web")
    assert web["drops"]["loss"] > max(50, 4 * web["misses_by_reason"].get("loss", 0))
