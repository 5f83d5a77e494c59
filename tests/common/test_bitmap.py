from hypothesis import given
from hypothesis import strategies as st

from common.bitmap import Bitmap, SeqSet, members


@given(st.sets(st.integers(0, 40)), st.sets(st.integers(0, 40)))
def test_a_seq_set_is_a_set(ours, theirs):
    seqs, other = SeqSet(), SeqSet(0, sum(1 << number for number in theirs))
    assert all(seqs.add(number) and not seqs.add(number) for number in ours)
    new = seqs.merge(other.floor, other.bits)
    assert {new.base + offset for offset in members(new.bits)} == theirs - ours
    assert {number for number in range(50) if number in seqs} == ours | theirs


@given(st.sets(st.integers(0, 40)), st.integers(0, 50), st.integers(0, 99))
def test_a_bitmap_is_a_set_from_wherever_it_is_counted(offsets, base, first):
    bitmap, numbers = Bitmap(base, sum(1 << offset for offset in offsets)), {base + offset for offset in offsets}
    assert {number for number in range(99) if number in bitmap} == numbers
    assert {first + k for k in members(bitmap.counted_from(first))} == {n for n in numbers if n >= first}


def test_members_are_the_set_bits_in_order_whether_or_not_they_are_in_a_row():
    for bits in range(1024):
        assert list(members(bits << 60)) == [60 + k for k in range(10) if bits >> k & 1]
