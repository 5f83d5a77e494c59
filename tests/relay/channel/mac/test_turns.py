from common.log.events import Hit, UplinkTx
from common.times import MS
from tests.scenarios import Played


def test_an_uplink_takes_airtime_is_retried_and_counts_against_the_deadline():
    receivers = {"a": {"rate": "1 Mbps", "loss": 0.5}, "b": {"rate": "1 Mbps"}}
    call = {"from": "a", "to": ["b"], "every": "200 ms", "count": 40, "deadline": "30 ms"}
    played = Played({"receivers": receivers, "flows": {"call": call}})
    assert {hit.t_ns % (200 * MS) for hit in played.events(Hit, "b")} == {20 * MS, 30 * MS}
    assert played["misses_by_reason"].keys() == {"uplink"}
    assert {turn.lost for turn in played.events(UplinkTx)} == {True, False}
