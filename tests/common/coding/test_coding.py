from types import SimpleNamespace

from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from common.coding.decoder import KEPT_FRAMES, Decoder, LastUncoded
from common.coding.encoder import Encoder, describe


def packets_of(payloads, expires=100):
    return [
        SimpleNamespace(payload=payload, entry=describe(payload, name=f"f.{seq}", flow_id=1, seq=seq, expires=expires))
        for seq, payload in enumerate(payloads)
    ]


class Pair:
    def __init__(self):
        self.held = {}
        self.encoder = Encoder()
        self.decoder = Decoder(self.held, keeps_frames=True, needs=lambda _: True)

    def carry(self, *packets, now=0, payload=None):
        """The failures."""
        frame = self.encoder.encode(packets, start=now, rate=1)
        frame.payload = frame.payload if payload is None else payload
        failures = []
        for decoded in self.decoder.decode(frame, now):
            if decoded.failure:
                failures.append(decoded.failure)
            else:
                self.held[1, decoded.entry.seq] = decoded.payload
        return failures


@given(st.lists(st.binary(max_size=40), min_size=2, max_size=6), st.randoms(use_true_random=False))
def test_a_chain_of_xors_gives_back_every_payload_in_any_order(payloads, rng):
    packets, pair = packets_of(payloads), Pair()
    frames = [packets[:count] for count in range(1, len(packets) + 1)]
    rng.shuffle(frames)
    for frame in frames:
        assert "corrupt" not in pair.carry(*frame)
    assert [pair.held[1, seq] for seq in range(len(payloads))] == payloads


def test_a_damaged_frame_yields_nothing():
    (first, second), pair = packets_of([b"one", b"and two"]), Pair()
    assert pair.carry(first) == []
    assert pair.carry(first, second, payload=b"garbage") == ["corrupt"]
    assert list(pair.held) == [(1, 0)]


def test_kept_frames_are_bounded_in_number_and_in_time():
    (key, *others), pair = packets_of([bytes([k % 256]) for k in range(KEPT_FRAMES + 11)]), Pair()
    for other in others:
        assert pair.carry(key, other) == ["undecodable"] * 2
    pair.carry(key)
    assert len(pair.held) == 1 + KEPT_FRAMES

    pair = Pair()
    pair.carry(key, others[0], now=100)
    pair.carry(*others[1:3], now=101)
    pair.carry(key, now=101)
    assert len(pair.held) == 1


def test_decoders_that_share_a_check_each_go_by_their_own_store_and_their_own_frame():
    (packet,), uncoded = packets_of([b"one"]), LastUncoded()
    lacking, holding = (
        Decoder(held, keeps_frames=True, needs=lambda _: True, uncoded=uncoded) for held in ({}, {(1, 0): b"one"})
    )
    frame = Encoder().encode([packet], start=0, rate=1)
    assert not holding.decode(frame, 0)
    assert [decoded.payload for decoded in lacking.decode(frame, 0)] == [b"one"]
    damaged = replace(frame, payload=b"two")
    assert [decoded.failure for decoded in lacking.decode(damaged, 0)] == ["corrupt"]
