import json
import shutil
from pathlib import Path

import pytest

from rsnc.running.bundled import CONFIGS
from tests.common.traffic.captures import building as b
from tests.common.traffic.captures.building import Read
from tests.common.traffic.captures.samples import SAMPLES
from tests.processes import DATA, call, log, summary, written


@pytest.fixture
def old():
    """Release 1.0.0 wrote it, from three captures that it misread and one that it read rightly."""
    return Path(shutil.copytree(DATA / "captures-1.0.0", "old"))


def test_the_first_releases_folder_keeps_its_figures_and_says_what_has_changed(old):
    assert call("verify", old).count("ok: ") == 1
    printed = call("summary", old, "--json")
    now, _ = json.JSONDecoder().raw_decode(printed[printed.index("{") :])
    assert (now["hits"], now["airtime_ns"]) == (summary(old)["hits"], summary(old)["airtime_ns"])
    assert [warning.split(":")[0] for warning in now["warnings"]] == [
        f"flows.{name}.pcap" for name in ("interfaces", "rounded", "pppoe")
    ]
    assert all("read differently" in warning for warning in now["warnings"])


def test_its_packets_are_still_held_to_the_capture(old):
    [capture] = old.rglob("pppoe.pcap")
    capture.write_bytes(capture.read_bytes().replace(b"one", b"two"))
    assert "the hash of pppoe.0" in call("verify", old, status=1)


@pytest.mark.filterwarnings("ignore:.*copies of datagrams")
def test_its_scenario_is_played_by_the_present_reading(old):
    call("run", old / "scenario.yaml", "--clock", "sim", "--out", "new")
    assert len(log("new", "relay", "packet")) == len(log(old, "relay", "packet")) + 4
    call("verify", "new")


def test_a_capture_that_the_first_release_refused_is_never_read_its_way():
    data, datagrams = SAMPLES["gzip"]
    assert Read(data, first_release=True).datagrams == datagrams


@pytest.mark.parametrize("clock", ["sim", "lockstep"])
def test_our_own_captures_are_said_to_hold_frames(clock):
    Path("c.gz").write_bytes(SAMPLES["gzip"][0])
    flows = {"f": {"from": "e", "to": "all", "deadline": "1 s", "pcap": "c.gz"}}
    tree = {"receivers": {name: {"rate": "10 Mbps"} for name in "de"}, "flows": flows}
    call("run", written(tree), "--clock", clock, "--pcap", "--out", "run")
    assert summary("run")["hits"] == 4
    for node in ("relay", "d", "e"):
        assert "capture of rsnc itself, and holds frames" in Read(f"run/{node}.pcap").warnings


def test_other_captures_are_not_taken_for_ours():
    assert not Read(CONFIGS / "synthetic.pcap").warnings
    assert not Read(b.pcap([(0, b.ip4(b.udp(b"RS\x01")))])).warnings
