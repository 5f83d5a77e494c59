import ast
import random
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

from common.log.events import Hit, Miss, NewPacket, Tx
from common.times import MS
from relay.schedulers.adapting.beam import densest
from rsnc.running.bundled import CONFIGS
from tests.generators import random_batch, random_changing_stream, random_hard_stream, random_predictable, write_inputs
from tests.processes import ROOT, command, model_logs, written
from tests.scenarios import Played, base_instance, bundled
from tests.slow_host import SlowRun


def shortened(name, share=3):
    tree = bundled(name)
    for flow in tree["flows"].values():
        flow["count"] = int(flow["count"]) // share
    return tree


def stream(count, every="2 ms", deadline="40 ms", receivers=4, **link):
    flow = {"to": "all", "every": every, "count": count, "deadline": deadline}
    links = {f"d{k}": {"rate": "10 Mbps"} | link for k in range(receivers)}
    return {"scheduler": "adaptive", "receivers": links, "flows": {"f": flow}}


@pytest.mark.parametrize(
    ("name", "share_of_rsnc", "combines"),
    [
        ("late-reports", 0.02, True),
        pytest.param("tight", 0.5, True, marks=pytest.mark.long),
        pytest.param("bursts", 0.7, True, marks=pytest.mark.long),
        ("own-flows", 0.3, False),
        pytest.param("overload", 1, False, marks=pytest.mark.long),
        pytest.param("near-and-far", 1.01, False, marks=pytest.mark.long),
        pytest.param("mixed-rates", 1.1, False, marks=pytest.mark.long),
    ],
)
def test_it_picks_the_family_that_wins(name, share_of_rsnc, combines):
    """A third of each case. `scripts/streams` holds the whole of them to their targets."""
    adaptive, rsnc = (Played(shortened(name), scheduler=scheduler) for scheduler in ("adaptive", "rsnc"))
    assert adaptive["misses"] <= share_of_rsnc * rsnc["misses"]
    repairs = adaptive["transmissions"] - len(adaptive.events(NewPacket))
    assert (adaptive.summary.get("combinations", 0) > repairs / 2) == combines


def test_where_all_can_arrive_it_saves_airtime():
    played = Played(shortened("relaxed"), scheduler="adaptive")
    assert played["miss_ratio"] < 0.003
    assert played["transmissions"] < 1.55 * 500


def test_a_clean_link_with_prompt_reports_gets_nothing_extra():
    played = Played(stream(300, deadline="100 ms", delay="2 ms"))
    assert played["misses"] == 0
    assert len([tx for tx in played.events(Tx) if tx.t_ns >= 100 * MS]) == 250


def test_redundancy_follows_a_loss_that_changes():
    played = Played(stream(1200, "3 ms", "60 ms", 2, delay="25 ms", loss={"0 s": 0.01, "1 s": 0.3, "2 s": 0.01}))
    low, high, low_again = (
        sum(bool(tx.coefficients) for tx in played.events(Tx) if start <= tx.t_ns / MS < start + 400)
        for start in (600, 1600, 3200)
    )
    assert high > 1.5 * max(low, low_again)
    missed = [miss for name in ("d0", "d1") for miss in played.events(Miss, name)]
    assert not [miss for miss in missed if not 1000 < miss.deadline_ns / MS < 1400]
    assert len(missed) < 40


def test_with_few_repairs_and_no_report_in_time_its_windows_are_short():
    tree = stream(400, "1.5 ms", "25 ms", loss=0.3, delay="10 ms")
    assert Played(tree)["misses"] < 0.97 * Played(tree, scheduler="fec(rate=2/3, window=70)")["misses"]


def test_reports_that_a_slow_host_holds_up_do_not_pass_for_losses():
    tree = stream(200, "3 ms", "100 ms", 2, delay="2 ms")
    run = SlowRun(tree, lag=15 * MS)
    assert not run.misses
    assert run._relay.station.transmitter.encoder.frames < 240


def test_it_protects_a_link_that_never_reports():
    assert Played(stream(200, "3 ms", loss=0.2, report_loss=1))["miss_ratio"] < 0.01


def test_in_overload_it_leaves_out_a_link_that_is_not_worth_the_airtime():
    tree = stream(300, "1 ms", loss=0.1, rate="24 Mbps")
    tree["receivers"]["slow"] = {"rate": "2 Mbps"}
    played = Played(tree)
    assert played["misses"] - played["receivers"]["slow"]["misses"] < 30
    assert played["misses"] <= 1.1 * Played(tree, scheduler="rsnc")["misses"]


def test_spare_frames_leave_the_medium_to_senders():
    tree = stream(150, "3 ms", "60 ms", 2, loss=0.1, delay="15 ms")
    tree["flows"]["f"] |= {"from": "d0"}
    played = Played(tree)
    assert "uplink" not in played["misses_by_reason"]
    assert played["misses"] < Played(tree, scheduler="rsnc")["misses"] / 2


def test_two_way_traffic_is_xored_though_there_is_room_not_to():
    tree = stream(60, "5 ms", "100 ms", 2)
    flow = tree["flows"]["f"] | {"hold": "10 ms"}
    played = Played(tree, flows={"f": flow | {"from": "d0"}, "g": flow | {"from": "d1"}})
    assert played["misses"] == 0
    assert played["transmissions"] < 70


def test_a_batch_beside_a_stream_does_not_stop_its_combinations():
    tree = stream(150, loss={"0 s": 1, "2 ms": 0.2}, delay="15 ms")
    tree["receivers"]["d0"] = tree["receivers"]["d0"] | {"wants": {"p": "2 s"}}
    played = Played(tree)
    assert played["miss_ratio"] < 0.01
    assert "p" in [hit.packet for hit in played.events(Hit, "d0")]


@pytest.mark.parametrize("seed", range(12))
def test_on_a_loss_free_batch_it_is_rsnc(seed):
    tree = random_predictable(random.Random(seed)) if seed % 2 else base_instance(seed)
    adaptive, rsnc = (Played(tree, scheduler=name) for name in ("adaptive", "rsnc"))
    assert adaptive.events(Tx) == rsnc.events(Tx)
    assert all(adaptive.events(Hit, name) == rsnc.events(Hit, name) for name in rsnc["receivers"])


@pytest.mark.parametrize("scheduler", ["idnc", "rlnc(block=5)", "fec(rate=0.6)", "adaptive"])
@pytest.mark.parametrize("generate", [random_batch, random_hard_stream, random_changing_stream])
def test_any_scenario_plays_and_passes_its_audit(scheduler, generate):
    write_inputs(Path(), CONFIGS)
    for seed in range(3):
        assert Played(generate(random.Random(seed)), scheduler=scheduler)["unfinished"] == 0


def test_lockstep_and_sim_write_the_same_events():
    file = written(stream(60, "3 ms", receivers=2, loss=0.2, delay="15 ms", jitter="1 ms"))
    for clock in ("sim", "lockstep"):
        command("run", file, "--clock", clock, "--out", clock)
    assert model_logs("sim") == model_logs("lockstep")
    assert "coefficients" in str(model_logs("sim"))


def test_it_uses_only_the_public_view():
    folder = ROOT / "relay" / "schedulers"
    for path in (folder / "adaptive.py", *folder.glob("adapting/*.py"), *folder.glob("linear/*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("relay"):
                part = node.module.removeprefix("relay.schedulers.")
                assert part in ("interface.view", "interface.records", "rsnc") or part.startswith(
                    ("adapting", "linear")
                )
            elif isinstance(node, ast.Attribute) and node.attr.startswith("_") and node.attr[1] != "_":
                assert node.attr == "_replace" or ast.unparse(node.value) == "self", path.name


@pytest.mark.parametrize("seed", range(10))
def test_the_beam_finds_the_best_xor_of_a_few_packets(seed):
    rng = np.random.default_rng(seed)
    lacks = rng.choice([0, 0, 0.2, 1], (5, 6))
    gains, airtimes = lacks * rng.random((5, 6)), rng.choice([1.0, 1.2], 6)

    def density(chosen):
        others = ([other for other in chosen if other != one] for one in chosen)
        total = sum(gains[:, one] @ (1 - lacks[:, rest]).prod(axis=1) for one, rest in zip(chosen, others, strict=True))
        return total / airtimes[list(chosen)].max()

    chosen, found = densest(1 - lacks, gains, airtimes, 6)
    assert found == pytest.approx(density(chosen))
    assert found == pytest.approx(max(density(some) for k in range(1, 7) for some in combinations(range(6), k)))
