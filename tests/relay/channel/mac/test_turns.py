from common.log.events import Hit, Tx, UplinkTx
from common.times import MS
from relay.channel.mac.turns import Turns
from tests.scenarios import Played


def test_an_uplink_takes_airtime_is_retried_and_counts_against_the_deadline():
    receivers = {"a": {"rate": "1 Mbps", "loss": 0.5}, "b": {"rate": "1 Mbps"}}
    call = {"from": "a", "to": ["b"], "every": "200 ms", "count": 40, "deadline": "30 ms"}
    played = Played({"receivers": receivers, "flows": {"call": call}})
    assert {hit.t_ns % (200 * MS) for hit in played.events(Hit, "b")} == {20 * MS, 30 * MS}
    assert played["misses_by_reason"].keys() == {"uplink"}
    assert {turn.lost for turn in played.events(UplinkTx)} == {True, False}


class SendersFirst(Turns):
    def _poll(self):
        self.medium.announce_free()
        if sender := self._next_sender():
            self._give_turn(sender)
            return self.medium.free_at
        return super()._poll()


def test_another_rule_of_access_is_one_class(monkeypatch):
    def order():
        receivers = {"a": {"rate": "1 Mbps"}, "b": {"rate": "1 Mbps"}}
        call = {"from": "a", "to": ["b"], "every": "0 ms", "count": 2, "deadline": "1 s"}
        played = Played({"receivers": receivers, "flows": {"call": call}})
        assert played["hits"] == 2
        return [type(event) for event in played.logs["relay"] if type(event) in (Tx, UplinkTx)]

    assert order() == [UplinkTx, Tx, UplinkTx, Tx]
    monkeypatch.setattr("relay.channel.channel.mac_for", lambda _: SendersFirst)
    assert order() == [UplinkTx, UplinkTx, Tx, Tx]
