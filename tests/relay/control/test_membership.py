import pytest

from common.log.events import Hit, Miss
from common.protocol.messages import decode
from common.times import MS
from receiver.core import Receiver
from relay.core import Relay
from relay.schedulers.interface.loading import load_scheduler
from tests.scenarios import resolved

# Its reports never arrive, so the relay keeps each request open long after its hit.
UNHEARD = {
    "receivers": {"d": {"rate": "10 Mbps", "report_loss": 1}},
    "flows": {"f": {"to": "all", "every": "50 ms", "count": 4, "deadline": "200 ms"}},
}


@pytest.mark.parametrize("on_disk", [0, 1, 2])
def test_each_request_ends_once_across_a_death_and_a_return(on_disk):
    scenario, relay_log, log = resolved(UNHEARD), [], []
    relay = Relay(scenario, load_scheduler(scenario), relay_log)

    def play(receiver, until):
        while not relay.finished and relay.event_queue.timer < until:
            relay.run_instant()
            for message in relay.outbox:
                if receiver and message.links:
                    receiver.receive(decode(message.body), message.stamp, message.stamp)
            relay.outbox.clear()

    first = Receiver(decode(relay.setup(0)), 0, log)
    relay.receive(0, decode(first.outbox[0].body), 0)
    relay.start()
    play(first, until=60 * MS)
    assert [hit.packet for hit in log] == ["f.0", "f.1"]
    del log[on_disk:]
    relay.lose(0, {1: on_disk})
    play(None, until=110 * MS)
    play(Receiver(decode(relay.setup(0)), relay.event_queue.now, log), until=10**12)

    written_off = [event.packet for event in relay_log if type(event) is Miss]
    assert written_off == ["f.0", "f.1"][on_disk:]
    assert [(type(event), event.packet) for event in log] == [
        (Hit, name) for name in [*["f.0", "f.1"][:on_disk], "f.2", "f.3"]
    ]
