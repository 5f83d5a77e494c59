import pytest

from common.log.events import Evict, Hit, ReportReceived, Retry, Tx
from common.protocol.messages import Report, decode
from receiver.core import Receiver
from relay.core import Relay
from relay.schedulers.interface.loading import load_scheduler
from tests.scenarios import Played, bundled, resolved

# b overhears x while it goes to a, and only b's report can tell the relay that x⊕y will serve c and b.
OVERHEARING = {
    "receivers": {
        "a": {"rate": "2 Mbps", "wants": {"x": "5 ms", "filler": "10 ms"}},
        "b": {"rate": "2 Mbps", "wants": {"y": "100 ms"}},
        "c": {"rate": "1 Mbps", "has": ["y"], "wants": {"x": "100 ms"}},
    }
}


def sent(played):
    return [tx.packets for tx in played.events(Tx)]


def test_coding_on_what_was_overheard_waits_for_the_report():
    assert sent(Played(OVERHEARING)) == [["x"], ["filler"], ["x", "y"]]
    receivers = OVERHEARING["receivers"]
    held_back = Played({"receivers": receivers | {"b": receivers["b"] | {"report_loss": 1}}})
    assert max(map(len, sent(held_back))) == 1
    assert held_back["hits"] == 4


def test_under_fixed_nothing_is_learned():
    assert max(map(len, sent(Played(OVERHEARING, side_information="fixed")))) == 1


@pytest.mark.parametrize(("emptied", "second"), [(None, ["p2", "p3"]), (1, ["p2"])])
def test_the_first_has_is_known_from_reports_alone(emptied, second):
    scenario, log = resolved(bundled("paper-example")), []
    relay = Relay(scenario, load_scheduler(scenario), log)
    for index in range(3):
        assert not relay.ready
        report = decode(Receiver(decode(relay.setup(index)), 0, []).outbox[0].body)
        relay.receive(index, Report(1, -1, []) if index == emptied else report, 0)
    relay.start()
    while relay.station.transmitter.encoder.frames < 2:
        relay.run_instant()
    assert [event.packets for event in log if type(event) is Tx] == [["p1"], second]


def test_one_xor_repairs_several_losses():
    played = Played(bundled("coded-repair"))
    assert played["hits"] == 10_000
    assert 1250 <= played["transmissions"] <= 1400
    hits = [hit for name in played.scenario.links for hit in played.events(Hit, name)]
    assert any(hit.via for hit in hits), "some frame was kept until it could be decoded"


def test_what_may_still_be_on_its_way_is_not_sent_again():
    flows = {"f": {"to": "all", "every": "1 ms", "count": 300, "deadline": "1 s"}}
    played = Played({"receivers": {"d": {"rate": "20 Mbps", "delay": "50 ms", "jitter": "20 ms"}}, "flows": flows})
    assert (played["transmissions"], played["hits"], played.events(Retry)) == (300, 300, [])


def test_a_loss_is_learned_from_a_report_or_from_silence():
    assert {retry.learned_from for retry in Played(bundled("lossy-stream")).events(Retry)} == {"report", "silence"}


def test_lost_and_slow_reports_cost_airtime_and_nothing_else():
    tree = bundled("load") | {"duration": "1 s"}
    tree["flows"]["video"] |= {"rate": "1 Mbps", "deadline": "900 ms"}
    clean = Played(tree)
    for link in tree["receivers"].values():
        link |= {"report_loss": "30%", "delay": "20 ms"}
    played = Played(tree)
    assert played["reports_lost"] > 0
    assert (played["hits"], played["corrupt"]) == (clean["requests"], 0)


def test_an_eviction_reaches_the_relay():
    receivers = dict(OVERHEARING["receivers"])
    receivers["a"] = {"rate": "2 Mbps", "wants": {"x": "5 ms", "f1": "10 ms", "f2": "15 ms", "f3": "20 ms"}}
    # Someone must still want the fillers, for b to think them worth the room.
    receivers["z"] = {"rate": "1 kbps", "wants": dict.fromkeys(["f1", "f2", "f3"], "1 s")}
    assert ["x", "y"] in sent(Played({"receivers": receivers}))
    small = Played({"receivers": receivers}, store=1)
    assert small.events(Evict, "b")[0].packet == "x"
    assert ["x", "y"] not in sent(small)


def busy_beside(quiet, count, **top):
    flows = {f"f{k}": {"to": "all", "every": "1 s", "count": 1, "deadline": "1 s"} for k in range(quiet)}
    flows["busy"] = {"to": "all", "every": "50 us", "count": count, "start": "100 ms", "deadline": "1 s"}
    link = {"rate": "54 Mbps", "loss": 0.05, "report_loss": 0, "delay": "20 ms"}
    return Played({"packet_size": "100 B", "receivers": {"d": link}, "flows": flows} | top)


def test_quiet_flows_leave_their_room_in_a_report_to_a_busy_one():
    played = busy_beside(399, 2000)
    assert (played["misses"], played["repairs"]) == (0, played["drops"]["loss"])


@pytest.mark.parametrize("interval", ["0 s", "2 ms", "20 ms"])
@pytest.mark.parametrize("store", [40, 4096])
def test_nothing_is_concluded_from_what_a_report_had_no_room_for(monkeypatch, interval, store):
    monkeypatch.setattr("receiver.reporter._BITMAP_BYTES", 40)
    monkeypatch.setattr("rsnc.analysis.checks.retention._WHOLE_REPORT", 0)
    played = busy_beside(3, 700, report_interval=interval, store=store)
    assert max(report.size for report in played.events(ReportReceived)) <= 44 + 4 * 14 + 4 * 8 + 40
    assert (played["misses"], played["repairs"]) == (0, played["drops"]["loss"])
