from tests.scenarios import Played


def test_an_outage_is_not_blamed_on_another_receivers_repairs():
    down = {"rate": {"0 s": "0 bps", "20 ms": "10 Mbps"}, "wants": {"p": "20 ms"}}
    played = Played({"receivers": {"down": down, "lossy": {"rate": "10 Mbps", "loss": 1, "wants": {"p": "20 ms"}}}})
    assert played["misses_by_reason"] == {"loss": 1, "outage": 1}
