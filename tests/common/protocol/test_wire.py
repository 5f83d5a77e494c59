from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.protocol import messages
from common.protocol.envelope import Envelope, Rejected
from common.protocol.session import Session
from common.times import SECOND

RELAY, RECEIVER = Envelope(b"key", at_relay=True), Envelope(b"key", at_relay=False)
FRAME = messages.encode(messages.Frame(1, 2, 3, [messages.Entry("p", 0, 1, 4, 5, 6)], b"data"))


def test_every_changed_byte_is_noticed():
    datagram = RELAY.seal(FRAME, 7, 1, 0, 0, 99)
    assert RECEIVER.open(datagram)[1] == FRAME
    for at in range(len(datagram)):
        with pytest.raises(Rejected):
            RECEIVER.open(datagram[:at] + bytes([datagram[at] ^ 1]) + datagram[at + 1 :])


@pytest.mark.parametrize(("opener", "cause"), [(Envelope(b"other", False), "wrong_key"), (RELAY, "replayed")])
def test_another_key_or_a_reflection_is_rejected(opener, cause):
    with pytest.raises(Rejected, match=cause):
        opener.open(RELAY.seal(FRAME, 7, 1, 0, 0, 99))


@given(st.integers(0, len(FRAME)), st.binary(max_size=6))
def test_a_damaged_body_is_a_message_or_nothing(at, junk):
    message = messages.decode(FRAME[:at] + junk + FRAME[at + len(junk) :])
    assert message is None or messages.decode(messages.encode(message)) == message


@given(st.lists(st.sampled_from([1, 900, 70_000]), min_size=1, max_size=8), st.randoms(use_true_random=True))
def test_reliable_messages_come_once_and_in_order(sizes, rng):
    rng.seed(sum(sizes))
    sender, other = Session(RELAY, 1, Counter()), Session(RECEIVER, 1, Counter())
    sent = [(bytes([k]) * size, k) for k, size in enumerate(sizes)]
    for body, stamp in sent:
        sender.send_reliably(body, stamp)
    received = []
    for now in range(1, 400):
        for source, target, envelope in ((sender, other, RECEIVER), (other, sender, RELAY)):
            source.retry(now * SECOND)
            flying = [datagram for datagram in source.outgoing for _ in range(rng.choice([0, 1, 1, 2]))]
            source.outgoing.clear()
            rng.shuffle(flying)
            for header, body in map(envelope.open, flying):
                received += target.receive(header, body) if target.is_fresh(header.serial) else []
    assert [(incoming.body, incoming.stamp) for incoming in received] == sent
    assert sender.settled
