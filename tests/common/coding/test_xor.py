from hypothesis import given
from hypothesis import strategies as st

from common.coding.xor import xor


@given(st.lists(st.binary(max_size=40), min_size=2, max_size=5))
def test_xor_gives_back_any_one_of_unequal_payloads(payloads):
    assert xor([xor(payloads), *payloads[1:]])[: len(payloads[0])] == payloads[0]
