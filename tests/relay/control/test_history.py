from rsnc import Decision
from tests.scenarios import Played


def test_an_outage_is_not_blamed_on_another_receivers_repairs():
    down = {"rate": {"0 s": "0 bps", "20 ms": "10 Mbps"}, "wants": {"p": "20 ms"}}
    played = Played({"receivers": {"down": down, "lossy": {"rate": "10 Mbps", "loss": 1, "wants": {"p": "20 ms"}}}})
    assert played["misses_by_reason"] == {"loss": 1, "outage": 1}


def test_a_bucket_that_filled_while_the_medium_was_busy_is_not_the_reason():
    """`b` pays for the first frame, and has tokens again at 4 ms. The second frame holds the medium until 11 ms."""
    receivers = {
        "a": {"rate": "1 Mbps", "wants": {"q": "12 ms"}},
        "b": {"rate": "10 Mbps", "limit": "2.5 Mbps", "burst": "1250 B", "wants": {"p": "1 ms", "r": "11 ms"}},
    }

    class InOrder:
        def __init__(self, _):
            pass

        def choose(self, view):
            first = min(view.requests, key=lambda request: str(request.packet))
            return Decision([first.packet], first.rate_bps)

    assert Played({"receivers": receivers}, around=InOrder)["misses_by_reason"] == {"passed_over": 1}
