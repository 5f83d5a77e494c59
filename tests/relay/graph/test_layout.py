from common.log.events import Tx
from tests.scenarios import Played


def test_a_kept_layout_does_not_outlast_its_links_rates():
    link = {"rate": {"0 s": "10 Mbps", "25 ms": "4 Mbps", "45 ms": "20 Mbps"}}
    flow = {"to": "all", "every": "10 ms", "count": 6, "deadline": "50 ms"}
    played = Played({"receivers": {"a": link, "b": link}, "flows": {"f": flow}})
    assert [tx.rate_bps // 10**6 for tx in played.events(Tx)] == [10, 10, 10, 4, 4, 20]
