from receiver.daemon.clock_offset import OffsetEstimator


def test_the_clock_offset_is_within_its_uncertainty():
    offset = OffsetEstimator()
    for sent, there, back in [(0, 900, 50), (2000, 40, 700), (4000, 300, 300)]:
        offset.sample(sent, sent + there + 5_000_000, sent + there + back)
    assert abs(offset.value - 5_000_000) <= offset.uncertainty <= 45
