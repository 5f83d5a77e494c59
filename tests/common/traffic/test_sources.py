from itertools import count, pairwise

import pytest

from common.errors import InputError
from common.log.events import NewPacket
from common.protocol.messages import Arrival, Schedule
from common.times import MS, NEVER
from common.traffic.endpoint import Endpoint, Survey
from rsnc.running.bundled import CONFIGS
from tests.common.traffic.captures.building import Read
from tests.scenarios import Played


def flow(duration=None, **keys):
    flows = {"f": {"to": "all", "deadline": "1 s"} | keys}
    return Played({"receivers": {"d": {"rate": "10 Mbps"}}, "flows": flows, "duration": duration})


def test_poisson_arrivals_have_the_mean_and_the_spread():
    times = [p.t_ns for p in flow(every="5 ms", arrivals="poisson", count=2000).events(NewPacket)]
    gaps = [later - earlier for earlier, later in pairwise(times)]
    assert times[-1] / 2000 == pytest.approx(5 * MS, rel=0.07)
    assert sum(gap > 5 * MS for gap in gaps) / 2000 == pytest.approx(0.368, abs=0.04)


def test_a_capture_is_replayed_at_its_own_times():
    recorded = [(time, len(payload)) for time, payload in Read(CONFIGS / "synthetic.pcap").datagrams]
    assert recorded[:2] == [(0, 19), (53 * MS, 38)]
    assert [(p.t_ns, p.size) for p in flow(pcap=str(CONFIGS / "synthetic.pcap")).events(NewPacket)] == recorded


@pytest.mark.parametrize(
    ("duration", "keys", "packets"),
    [
        ("1 s", {"every": "250 ms"}, 4),
        ("1 s", {"every": "300 ms"}, 4),
        ("1 s", {"every": "2 s"}, 1),
        ("1 s", {"every": "100 ms", "start": "800 ms"}, 2),
        ("1 s", {"every": "100 ms", "start": "2 s"}, 0),
        ("1 s", {"rate": "35 kbps"}, 4),
        ("60 ms", {"pcap": str(CONFIGS / "synthetic.pcap")}, 2),
        ("60 ms", {"pcap": str(CONFIGS / "synthetic.pcap"), "start": "7 ms"}, 1),
    ],
)
def test_a_flow_that_the_duration_ends_is_counted_beforehand(duration, keys, packets):
    played = flow(duration, **keys)
    assert played.scenario.expected_requests == len(played.events(NewPacket)) == packets


class Listed(Endpoint):
    def __init__(self, arrivals):
        self._arrivals = arrivals

    def read(self):
        return iter(self._arrivals)


def schedule(**keys):
    plain = {"name": "f", "seed": 1, "size": 1, "gap": 0, "gap_divisor": 1, "poisson": False}
    return Schedule(**plain, **({"count": None, "start": 0, "stop": NEVER} | keys))


@pytest.mark.parametrize(
    ("keys", "expected"), [({}, Survey(None, 3)), ({"count": 2}, Survey(2, 1)), ({"start": 4, "stop": 9}, Survey(5, 3))]
)
def test_an_endless_source_is_surveyed_as_far_as_its_flow_goes(keys, expected):
    assert Listed(Arrival(k, bytes(k % 4)) for k in count()).survey(schedule(**keys)) == expected


@pytest.mark.parametrize(
    ("second", "cause"),
    [(Arrival(4, b""), "never fall"), (Arrival(5.5, b""), "whole"), (Arrival(5, bytes(60_001)), "limit")],
)
def test_a_source_that_cannot_be_played_is_refused(second, cause):
    with pytest.raises(InputError, match=cause):
        Listed([Arrival(5, b""), second]).survey(schedule())
