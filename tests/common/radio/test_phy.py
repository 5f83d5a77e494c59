"""Airtime and success are held to ns-3's tables in tests/rsnc/validation."""

from common.radio import phy


def test_the_top_rate_is_the_fastest_with_the_chance():
    assert [phy.top_rate(snr, 1250, 0.9) // 10**6 for snr in (0, 5, 14, 30)] == [0, 6, 24, 54]
    assert phy.top_rate(16, 1250, 0.3) > phy.top_rate(16, 1250, 0.99)
