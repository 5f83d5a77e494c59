"""The baselines `idnc`, `rlnc` and `fec`, beside theory."""

from itertools import count

import pytest
from scipy.stats import binom

from common.coding.coefficients import coefficients_of
from common.errors import InputError
from common.log.events import Drop, Tx
from relay.schedulers.linear.odds import too_few
from tests.scenarios import Played, bundled, resolved


def stream(receivers, packets, every="2 ms", deadline="10 s", **link):
    flow = {"to": "all", "every": every, "count": packets, "deadline": deadline}
    links = {f"d{k}": {"rate": "10 Mbps"} | link for k in range(receivers)}
    return {"receivers": links, "flows": {"f": flow}}


@pytest.mark.parametrize(("needed", "frames"), [(0, 3), (1, 1), (4, 3), (10, 30), (28, 30), (700, 900)])
@pytest.mark.parametrize("loss", [0, 0.01, 0.2, 0.99, 1])
def test_the_chance_of_too_few(needed, frames, loss):
    assert too_few(needed, frames, loss) == pytest.approx(binom.cdf(needed - 1, frames, 1 - loss), abs=1e-8)


def ideal_frames(played, block):
    """What a code with no dependent frame and no delay would need, on the same draws."""
    lost = {(drop.frame, drop.receiver) for drop in played.events(Drop)}
    blocks = {}
    for tx in played.events(Tx):
        blocks.setdefault(int(tx.packets[0].split(".")[1]) // block, []).append(tx.frame)
    return sum(
        max(
            [place for place, frame in enumerate(frames, 1) if (frame, name) not in lost][block - 1]
            for name in played["receivers"]
        )
        for frames in blocks.values()
    )


@pytest.mark.parametrize(("block", "every"), [(16, "2 ms"), pytest.param(32, "0 s", marks=pytest.mark.long)])
def test_with_prompt_reports_rlnc_is_an_ideal_block_code(block, every):
    tree = stream(10, 640, every, loss=0.2, report_loss=0)
    played = Played(tree, scheduler=f"rlnc(block={block})", report_interval="0 s")
    assert played["misses"] == 0
    assert played["transmissions"] <= 1.003 * ideal_frames(played, block)
    theory = sum(1 - binom.sf(block - 1, frames, 0.8) ** 10 for frames in range(4 * block)) / block
    assert played["transmissions"] / 640 == pytest.approx(theory, rel=0.035)


def test_rlnc_closes_a_block_that_would_not_fill_in_time():
    played = Played(stream(3, 50, "10 ms", "80 ms", loss=0.2, delay="2 ms"), scheduler="rlnc(block=32)")
    assert played["misses"] == 0
    assert 1 < max(len(tx.packets) for tx in played.events(Tx)) < 9


def test_rlnc_leaves_time_for_a_last_block_before_any_loss_is_known():
    assert Played(stream(10, 10, "0 s", "1 s", loss=0.3, delay="20 ms"), scheduler="rlnc")["misses"] == 0
    link = {"rate": "10 Mbps", "loss": 0.3, "wants": dict.fromkeys("pqrst", "1 s")}
    batch = Played({"receivers": dict.fromkeys("abc", link)}, scheduler="rlnc")
    assert (batch["misses"], batch["duration_ns"] < 10**8) == (0, True)


def test_rlnc_does_not_wait_for_a_report_that_would_be_too_late():
    assert Played(stream(3, 200, deadline="40 ms", loss=0.2, delay="15 ms"), scheduler="rlnc")["miss_ratio"] < 0.02


@pytest.mark.parametrize("link", [{}, {"loss": 0.3, "delay": "3 ms"}, {"loss": 0.3, "report_loss": 1}])
def test_fec_sends_rfc_8681s_repairs_whatever_the_reports(link):
    frames = Played(stream(2, 40, **link), scheduler="fec(rate=0.8, window=10)").events(Tx)
    expected, keys = [], count(1)
    for seq in range(40):
        expected.append(([f"f.{seq}"], None))
        if seq % 4 == 3:
            window = [f"f.{k}" for k in range(max(0, seq - 9), seq + 1)]
            expected.append((window, list(coefficients_of(next(keys), len(window)))))
    assert [(tx.packets, tx.coefficients) for tx in frames] == expected
    assert frames[4].coefficients == [37, 225, 177, 176]


@pytest.mark.parametrize(("rate", "frames"), [("1", 60), ("2/3", 90), ("0.4", 150)])
def test_fec_keeps_its_rate(rate, frames):
    assert Played(stream(1, 60, "5 ms", delay="9 ms"), scheduler=f"fec(rate={rate})")["transmissions"] == frames


def test_idnc_prefers_the_link_that_is_likelier_to_hear():
    flows = {name: {"to": name, "every": "1 ms", "count": 300, "deadline": "30 ms"} for name in ("poor", "good")}
    receivers = {"poor": {"rate": "10 Mbps", "loss": 0.5}, "good": {"rate": "10 Mbps", "loss": 0.05}}
    tree = {"side_information": "fixed", "receivers": receivers, "flows": flows}
    idnc, rsnc = (Played(tree, scheduler=name) for name in ("idnc", "rsnc"))
    assert idnc["receivers"]["good"]["hits"] > 270
    assert idnc["hits"] > 1.15 * rsnc["hits"]


@pytest.mark.parametrize("scheduler", ["idnc", "rlnc", "fec(rate=0.5)", "adaptive"])
@pytest.mark.parametrize("keys", [{"side_information": "fixed"}, {"store": 2}])
def test_no_code_counts_on_what_receivers_do_not_keep(scheduler, keys):
    played = Played(stream(2, 100, "4 ms", "100 ms", loss=0.1) | keys, scheduler=scheduler)
    assert played["miss_ratio"] < 0.04


@pytest.mark.parametrize("scheduler", ["rlnc", "adaptive"])
def test_no_combination_reaches_back_to_what_later_packets_have_evicted(scheduler):
    tree = stream(3, 80, "4 ms", "100 ms", loss=0.2, delay="5 ms") | {"store": 16}
    tree["flows"]["g"] = tree["flows"]["f"]
    played = Played(tree, scheduler=scheduler)
    assert played["combinations"]
    assert played["miss_ratio"] < 0.01


@pytest.mark.parametrize(
    ("keys", "warned"), [({"repair": False}, ["rlnc", "adaptive"]), ({"side_information": "fixed"}, ["rlnc", "fec"])]
)
def test_a_code_that_cannot_work_as_meant_says_so(keys, warned):
    names = ["rsnc", "idnc", "rlnc", "fec", "adaptive"]
    assert [name for name in names if resolved(stream(1, 5) | keys, scheduler=name).warnings] == warned


@pytest.mark.parametrize("scheduler", ["rlnc(block=64)", "fec(window=64)", "adaptive"])
def test_a_combination_of_the_longest_packets_fits_a_datagram(scheduler):
    tree = stream(1, 70, "1 ms", "200 ms", rate="1 Gbps", loss=0.1, delay="60 ms") | {"packet_size": "60000 B"}
    assert 30 < max(len(tx.packets) for tx in Played(tree, scheduler=scheduler).events(Tx)) < 45


@pytest.mark.parametrize("scheduler", ["rlnc", "adaptive"])
def test_tiny_frames_do_not_flood_a_link_that_never_reports(scheduler):
    tree = stream(1, 5, "20 ms", "50 ms", delay="30 ms", report_loss=1) | {"packet_size": "1 B"}
    assert Played(tree, scheduler=scheduler)["transmissions"] < 200


@pytest.mark.parametrize(
    "name", ["rlnc(block=0)", "rlnc(block=257)", "fec(rate=0)", "fec(rate=1.2)", "fec(window=0)", "adaptive(gain=2)"]
)
def test_a_bad_parameter_is_named(name):
    with pytest.raises(InputError, match=rf"[ `']{name.split('(')[1].split('=')[0]}"):
        Played(bundled("paper-example"), scheduler=name)
