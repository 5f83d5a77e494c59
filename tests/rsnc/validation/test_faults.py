"""No check is unable to fail: each fault fails the checks that it should, and no others."""

import json

import pytest

from common.coding import coefficients
from common.radio import dcf, phy
from relay.channel.impairments.loss import Loss
from relay.channel.impairments.snr import Snr
from relay.schedulers.cope import Cope
from relay.schedulers.dsf import Dsf
from relay.schedulers.edf import Edf
from relay.schedulers.rsnc import Rsnc
from rsnc.validation.subjects import bianchi, contention, rank, repair, success, topologies
from rsnc.validation.tables import ns3_table
from tests.processes import call


def verdicts(*groups, status=1):
    """Each check's. A fault must show in the figures, and not as a crash or a failed audit."""
    checks = json.loads(call("validate", *groups, "--json", "--workers", 1, status=status))["checks"]
    assert not [check["error"] for check in checks if check["error"]]
    return [check["passed"] for check in checks]


@pytest.fixture(autouse=True)
def _short_runs(monkeypatch):
    def only(wanted):
        return lambda name: [row for row in ns3_table(name) if row[: len(wanted)] == wanted]

    monkeypatch.setattr(contention, "ns3_table", only([5, 54, 236]))
    monkeypatch.setattr(contention, "FRAMES", 1000)
    monkeypatch.setattr(bianchi, "MORE_CELLS", ())
    monkeypatch.setattr(success, "ns3_table", only([24]))
    monkeypatch.setattr(success, "FRAMES", 100)
    monkeypatch.setattr(repair, "PACKETS", 64)
    monkeypatch.setattr(rank, "CASES", (rank.RankCase(2, 4, 60), rank.RankCase(256, 2, 60)))
    monkeypatch.setattr(topologies, "TOPOLOGIES", topologies.TOPOLOGIES[:1])
    monkeypatch.setattr(topologies, "WARM_UP", 1)
    monkeypatch.setattr(topologies, "SECONDS", 1)


def test_with_no_fault_the_short_runs_pass():
    assert all(verdicts("success", "repair", "rank", "contention", "bianchi", "cope", status=0))


def test_a_wrong_slot_time(monkeypatch):
    monkeypatch.setattr(dcf, "SLOT", 17_000)
    assert verdicts("airtime", "contention", "bianchi") == [True, True, False, True, False, True]


def test_a_window_that_never_doubles(monkeypatch):
    monkeypatch.setattr(dcf, "CW_MAX", dcf.CW_MIN)
    assert verdicts("contention", "bianchi")[1::2] == [False, False]


def test_a_symbol_too_many(monkeypatch):
    right = phy.psdu_airtime
    monkeypatch.setattr(phy, "psdu_airtime", lambda psdu, rate: right(psdu, rate) + 4000 * (psdu != 14 or rate == 9e6))
    assert verdicts("rfc8681", "airtime") == [True, True, False, False]


def test_a_channel_that_misapplies_the_right_formula(monkeypatch):
    def apply(self, transmission, fate):
        fate.chance *= phy.success(self._snr.at(0), transmission.rate, transmission.psdu // 8)

    monkeypatch.setattr(Snr, "apply", apply)
    assert verdicts("success") == [True, False]


def test_a_formula_that_is_slightly_off(monkeypatch):
    right = phy.success
    monkeypatch.setattr(phy, "success", lambda snr, rate, psdu: right(snr + 0.001, rate, psdu))
    assert verdicts("success") == [False, True]


def test_too_little_loss(monkeypatch):
    right = Loss.apply

    def apply(self, transmission, fate):
        right(self, transmission, fate)
        fate.chance **= 0.1

    monkeypatch.setattr(Loss, "apply", apply)
    assert verdicts("repair") == [False, False]


@pytest.fixture
def _no_kept_coefficients():
    coefficients._low_bytes.cache_clear()
    yield
    coefficients._low_bytes.cache_clear()


@pytest.mark.usefixtures("_no_kept_coefficients")
def test_a_wrong_constant_in_the_generator(monkeypatch):
    monkeypatch.setattr(coefficients, "_WARM_UP", 7)
    assert verdicts("rfc8681") == [False, False]


@pytest.mark.usefixtures("_no_kept_coefficients")
def test_coefficients_with_too_few_values(monkeypatch):
    right = coefficients.tinymt32
    monkeypatch.setattr(coefficients, "tinymt32", lambda seeds, count: right(seeds, count) % 3)
    assert verdicts("rank") == [False]


def test_a_cope_that_never_codes(monkeypatch):
    monkeypatch.setattr(Cope, "choose", Edf.choose)
    [check] = json.loads(call("validate", "cope", "--json", "--workers", 1, status=1))["checks"]
    assert [row["passed"] for row in check["rows"]] == [False, False]


def test_an_rsnc_that_sends_the_largest_xor(monkeypatch):
    """The fault is in this process alone, so the real nodes of `lockstep` pass."""
    monkeypatch.setattr(Rsnc, "choose", lambda _, view: Dsf().choose(view))
    assert verdicts("paper") == [False, True, True]
