import pytest

from common.log.events import Hit, Miss, Overheard, Retry
from common.log.host import Host
from common.log.writer import EventLog
from common.protocol.messages import decode
from common.times import MS
from receiver.core import Receiver
from relay.core import Relay
from relay.schedulers.interface.loading import load_scheduler
from rsnc.analysis.summary import summarise_events
from tests.scenarios import resolved

# Its reports never arrive, so the relay keeps each request open long after its hit.
UNHEARD = {
    "receivers": {"d": {"rate": "10 Mbps", "report_loss": 1}},
    "flows": {"f": {"to": "all", "every": "50 ms", "count": 4, "deadline": "200 ms"}},
}


def play(relay, receiver, until, reporting=False):
    while not relay.finished and relay.event_queue.timer < until:
        relay.run_instant()
        for message in relay.outbox:
            if receiver and message.links:
                receiver.receive(decode(message.body), message.stamp, message.stamp)
        relay.outbox.clear()
        while reporting and receiver.outbox:
            report = receiver.outbox.pop(0)
            relay.receive(0, decode(report.body), report.stamp)


@pytest.mark.parametrize("on_disk", [0, 1, 2])
def test_each_request_ends_once_across_a_death_and_a_return(on_disk):
    scenario, relay_log, log = resolved(UNHEARD), [], []
    relay = Relay(scenario, load_scheduler(scenario), relay_log)

    first = Receiver(decode(relay.setup(0)), 0, log)
    relay.receive(0, decode(first.outbox[0].body), 0)
    relay.start()
    play(relay, first, until=60 * MS)
    assert [hit.packet for hit in log] == ["f.0", "f.1"]
    del log[on_disk:]
    relay.lose(0, {1: on_disk})
    play(relay, None, until=110 * MS)
    play(relay, Receiver(decode(relay.setup(0)), relay.event_queue.now, log), until=10**12)

    written_off = [event.packet for event in relay_log if type(event) is Miss]
    assert written_off == ["f.0", "f.1"][on_disk:]
    assert [(type(event), event.packet) for event in log] == [
        (Hit, name) for name in [*["f.0", "f.1"][:on_disk], "f.2", "f.3"]
    ]


def test_a_frame_that_was_on_its_way_at_a_return_is_overheard_and_passes_the_audit():
    scenario = resolved(UNHEARD, receivers={"d": {"rate": "10 Mbps", "report_loss": 1, "delay": "20 ms"}})
    relay_log, log = EventLog(None, "relay"), EventLog(None, "d")
    relay_log.start(clock="lockstep")
    log.start()
    relay = Relay(scenario, load_scheduler(scenario), relay_log.events)
    first = Receiver(decode(relay.setup(0)), 0, log.events)
    relay.receive(0, decode(first.outbox[0].body), 0)
    relay.start()
    play(relay, first, until=10 * MS)
    relay.lose(0, {})
    log.start()
    play(relay, Receiver(decode(relay.setup(0)), relay.event_queue.now, log.events), until=10**12)

    assert [event.packet for event in log.events if type(event) is Overheard] == ["f.0"]
    summary = summarise_events(scenario, [relay_log.events, log.events], Host())
    assert (summary["audit"]["problem"], summary["misses_by_reason"]) == (None, {"node_lost": 1})


def test_a_dead_processs_last_report_does_not_silence_the_next_one():
    flow = {"to": "d", "every": "5 ms", "count": 40, "deadline": "1 s"}
    links = {"d": {"rate": "10 Mbps", "delay": "20 ms"}}
    scenario = resolved({"receivers": links, "flows": {"f": flow}, "report_interval": "1 ms"})
    relay_log = []
    relay = Relay(scenario, load_scheduler(scenario), relay_log)
    first = Receiver(decode(relay.setup(0)), 0, [])
    relay.receive(0, decode(first.outbox.pop().body), 0)
    relay.start()
    play(relay, first, until=120 * MS, reporting=True)
    relay.lose(0, {})
    play(relay, Receiver(decode(relay.setup(0)), relay.event_queue.now, []), until=10**12, reporting=True)

    assert not [event for event in relay_log if type(event) is Retry]


def test_no_frame_goes_to_a_receiver_while_it_is_dead():
    scenario = resolved(UNHEARD, receivers={"d": {"rate": "10 Mbps"}, "e": {"rate": "10 Mbps"}}, repair=False)
    relay, reached = Relay(scenario, load_scheduler(scenario), []), []
    for index in (0, 1):
        relay.receive(index, decode(Receiver(decode(relay.setup(index)), 0, []).outbox[0].body), 0)
    relay.start()
    for until, change in ((40 * MS, lambda: relay.lose(1, {})), (90 * MS, lambda: relay.setup(1)), (95 * MS, list)):
        while relay.event_queue.timer < until:
            relay.run_instant()
        reached += [list(message.links) for message in relay.outbox if not message.reliable]
        relay.outbox.clear()
        change()
    assert reached == [[0, 1], [0], [0, 1]]
