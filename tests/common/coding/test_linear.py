import random
from math import prod
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.coding import elimination
from common.coding.coefficients import coefficients_of, tinymt32
from common.coding.decoder import Decoder
from common.coding.encoder import Encoder, describe
from common.coding.gf256 import INVERSE, TIMES, combine
from common.protocol.messages import Combination, decode, encode
from rsnc.analysis.span import Span


def times(a, b):
    """Long multiplication, reduced by x⁸ + x⁴ + x³ + x² + 1."""
    product = 0
    for bit in range(8):
        product ^= (a << bit) * (b >> bit & 1)
    for bit in reversed(range(8, 15)):
        product ^= (0x11D << (bit - 8)) * (product >> bit & 1)
    return product


def test_the_field():
    assert all(TIMES[a][b] == times(a, b) for a in range(256) for b in range(a, 256, 3))
    assert all(times(a, INVERSE[a]) == 1 for a in range(1, 256))


@given(st.lists(st.tuples(st.integers(1, 255), st.binary(max_size=9)), min_size=1, max_size=5))
def test_a_sum_pads_the_shorter_rows(terms):
    expected = bytearray(max(len(row) for _, row in terms))
    for coefficient, row in terms:
        for place, byte in enumerate(row):
            expected[place] ^= times(coefficient, byte)
    assert combine(*zip(*terms, strict=True)) == expected


def test_the_generator_and_the_coefficients_of_rfcs_8682_and_8681():
    assert tinymt32(np.array([1], np.uint32), 3).tolist() == [[2545341989, 981918433, 3715302833]]
    assert list(coefficients_of(1, 10)) == [37, 225, 177, 176, 21, 246, 54, 139, 168, 237]
    keys = [*range(20), 511, 512, 65535]
    for key, outputs in zip(keys, tinymt32(np.array(keys, np.uint32), 300) % 256, strict=True):
        assert list(coefficients_of(key, 256)) == outputs[outputs > 0][:256].tolist()


class Link:
    """Packet k expires at 100 + k."""

    def __init__(self, payloads, keeps_frames=True):
        self.packets = [
            SimpleNamespace(payload=payload, entry=describe(payload, name=str(k), flow_id=1, seq=k, expires=100 + k))
            for k, payload in enumerate(payloads)
        ]
        self.held, self.failures, self.encoder = {}, set(), Encoder()
        self.decoder = Decoder(self.held, keeps_frames=keeps_frames, needs=lambda _: True)

    def frame(self, seqs, coefficients=b""):
        packets = [self.packets[seq] for seq in seqs]
        if coefficients is None:
            return self.encoder.encode(packets, start=0, rate=1)
        return self.encoder.combine(packets, bytes(coefficients), start=0, rate=1)

    def hear(self, frame):
        """The packets that come out."""
        found = []
        for decoded in self.decoder.decode(decode(encode(frame)), 0):
            if decoded.failure:
                self.failures.add(decoded.failure)
            else:
                assert decoded.payload == self.packets[decoded.entry.seq].payload
                self.held[1, decoded.entry.seq] = decoded.payload
                found.append(decoded.entry.seq)
        return sorted(found)

    def carry(self, seqs, coefficients=b""):
        return self.hear(self.frame(seqs, coefficients))

    @property
    def rank(self):
        return len(list(self.decoder.system.pivots))


@pytest.mark.parametrize("seed", range(30))
def test_each_packet_comes_out_the_moment_that_it_is_determined(seed):
    """The auditor's elimination is the oracle. Small coefficients make many frames dependent."""
    rng, span = random.Random(seed), Span()
    count = rng.choice([3, 8, 45])
    link = Link([rng.randbytes(rng.choice([0, 1, 20, rng.randrange(300)])) for _ in range(count)])
    for _ in range(2 * count):
        seqs = sorted(rng.sample(range(count), rng.choice([1, 2, 3, rng.randint(1, count)])))
        row = {seq: rng.choice([1, 1, 2, rng.randint(1, 255)]) for seq in seqs}
        uncoded = len(seqs) == 1 and rng.random() < 0.5
        assert link.carry(seqs, None if uncoded else row.values()) == sorted(span.add(row))
        assert len(link.held) + link.rank == span.rank_within(range(count))
    assert "corrupt" not in link.failures


def test_random_combinations_have_full_rank_as_often_as_theory_says():
    full = 0
    for first in range(0, 6000, 4):
        span = Span()
        for key in range(first, first + 4):
            span.add(dict(enumerate(coefficients_of(key, 4))))
        full += span.rank_within(range(4)) == 4
    assert full / 1500 == pytest.approx(prod(1 - 256.0**-k for k in range(1, 5)), abs=0.004)
    assert full < 1500


def test_xors_and_combinations_free_each_other():
    link = Link([b"a", b"bb", b"ccc", b"dddd", b"e"])
    assert link.carry([1, 2]) == link.carry([2, 3], None) == link.carry([0, 1], None) == link.carry([3, 4]) == []
    assert link.carry([0], None) == [0, 1, 2, 3, 4]


def test_kept_xors_are_not_solved_together():
    link = Link([b"a", b"b"])
    assert link.carry([0, 1], None) == link.carry([0, 1], [1, 2]) == []
    assert link.carry([0, 1], [1, 1]) == [0, 1]


def test_a_receiver_that_keeps_nothing_decodes_only_what_one_frame_gives():
    link = Link([b"a", b"b"], keeps_frames=False)
    assert link.carry([0, 1]) == link.carry([0, 1]) == []
    assert (link.carry([0], [9]), link.carry([0, 1]), link.rank) == ([0], [1], 0)


def test_a_lone_packet_comes_out_at_its_own_length_unless_its_coefficient_is_zero():
    link = Link([b"short", b"rather longer"])
    assert link.carry([1], None) == [1]
    assert (link.carry([0, 1], [7, 3]), link.decoder.system.unknowns) == ([0], {})
    link = Link([b"a"])
    assert (link.carry([0], [0]), link.rank, link.failures) == ([], 0, {"undecodable"})


def test_a_damaged_combination_yields_nothing():
    link = Link([b"one", b"two"])
    frame = link.frame([0, 1])
    frame.payload = b"bad"
    assert link.hear(frame) == link.carry([0, 1]) == []
    assert "corrupt" in link.failures


def test_expiry_loses_nothing_that_later_packets_need():
    link = Link([b"a", b"b", b"c"])
    link.carry([0, 1, 2])
    link.carry([0, 1, 2])
    link.decoder.system.expire(101)
    assert link.rank == 1
    assert link.carry([1, 2]) == [1, 2]
    assert not link.decoder.system.unknowns


@pytest.mark.parametrize(("limit", "rank"), [("MOST_ROWS", 5), ("MOST_UNKNOWNS", 2)])
def test_the_system_is_bounded_and_keeps_the_newest(limit, rank, monkeypatch):
    monkeypatch.setattr(elimination, limit, 5)
    link = Link([bytes([k]) for k in range(40)])
    for first in range(0, 40, 2):
        link.carry([first, first + 1])
    assert link.rank == rank
    assert (link.carry([38], None), link.carry([0], None)) == ([38, 39], [0])


def test_a_packet_that_came_too_late_to_be_stored_still_serves():
    link = Link([b"late", b"next"])
    [late] = link.decoder.decode(link.frame([0], None), 0)
    link.decoder.remember(late)
    assert link.carry([0, 1]) == [1]


@pytest.mark.parametrize("coefficients", [b"", b"\1", b"\1\2\3"])
def test_a_datagram_with_the_wrong_number_of_coefficients_is_malformed(coefficients):
    frame = Link([b"a", b"b"]).frame([0, 1])
    assert type(decode(encode(frame))) is Combination
    frame.coefficients = coefficients
    assert decode(encode(frame)) is None
