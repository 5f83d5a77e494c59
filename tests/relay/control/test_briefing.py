import pytest

from common.errors import RsncError
from common.protocol.messages import Report
from relay.core import Relay
from relay.schedulers.interface.loading import load_scheduler
from tests.scenarios import resolved

STREAM = {
    "receivers": {"new": {"rate": "10 Mbps"}, "old": {"rate": "10 Mbps"}},
    "flows": {"f": {"to": "all", "every": "5 ms", "count": 20, "deadline": "50 ms"}},
}


def frames_sent(scheduler, frames_heard):
    scenario = resolved(STREAM | {"scheduler": scheduler})
    relay = Relay(scenario, load_scheduler(scenario), [])
    relay.receive(0, Report(1, -1, [], frames=0), 0)
    relay.receive(1, Report(1, -1, [], frames=frames_heard), 0)
    relay.start()
    while not relay.finished:
        relay.run_instant()
    return relay.station.transmitter.encoder.frames


def test_the_first_combination_for_a_receiver_of_the_first_release_stops_the_run():
    assert frames_sent("fec", 0) > 20 <= frames_sent("rsnc", None)
    with pytest.raises(RsncError, match=r"old runs rsnc 1\.0\.0, which cannot read combinations"):
        frames_sent("fec", None)
