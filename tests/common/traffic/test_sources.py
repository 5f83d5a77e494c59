from itertools import pairwise

import pytest

from common.log.events import NewPacket
from common.times import MS
from common.traffic.sources.pcap import read_capture
from rsnc.running.bundled import CONFIGS
from tests.scenarios import Played


def flow(**keys):
    return Played({"receivers": {"d": {"rate": "10 Mbps"}}, "flows": {"f": {"to": "all", "deadline": "1 s"} | keys}})


def test_poisson_arrivals_have_the_mean_and_the_spread():
    times = [p.t_ns for p in flow(every="5 ms", arrivals="poisson", count=2000).events(NewPacket)]
    gaps = [later - earlier for earlier, later in pairwise(times)]
    assert times[-1] / 2000 == pytest.approx(5 * MS, rel=0.07)
    assert sum(gap > 5 * MS for gap in gaps) / 2000 == pytest.approx(0.368, abs=0.04)


def test_a_capture_is_replayed_at_its_own_times():
    recorded = [(time, len(payload)) for time, payload in read_capture(CONFIGS / "synthetic.pcap", None)]
    assert recorded[:2] == [(0, 19), (53 * MS, 38)]
    assert [(p.t_ns, p.size) for p in flow(pcap=str(CONFIGS / "synthetic.pcap")).events(NewPacket)] == recorded
