import csv

import pytest

from common.radio import phy
from tests.processes import DATA


def table(name):
    with (DATA / name).open() as file:
        return [[float(cell) for cell in row] for row in list(csv.reader(file))[1:]]


def test_airtime_is_ns3s():
    rows = table("ofdm_airtime.csv")
    assert rows
    for mbps, psdu, microseconds in rows:
        assert phy.psdu_airtime(int(psdu), int(mbps) * 10**6) == microseconds * 1000


def test_success_is_ns3s():
    rows = table("ofdm_success.csv")
    assert rows
    for mbps, snr, chance in rows:
        assert phy.success(snr, int(mbps) * 10**6, 1500) == pytest.approx(chance, abs=0.01)


def test_the_top_rate_is_the_fastest_with_the_chance():
    assert [phy.top_rate(snr, 1250, 0.9) // 10**6 for snr in (0, 5, 14, 30)] == [0, 6, 24, 54]
    assert phy.top_rate(16, 1250, 0.3) > phy.top_rate(16, 1250, 0.99)
