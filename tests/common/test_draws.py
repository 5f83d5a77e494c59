from itertools import islice

import pytest

from common.draws import generator, random_bytes, random_payloads


@pytest.mark.parametrize("size", [1, 7, 8, 1201, 16_384, 60_000])
def test_payloads_in_bunches_are_those_of_one_at_a_time(size):
    count, source = 3 + 2**15 // size, generator(1, "flow")
    one_at_a_time = [random_bytes(source, size) for _ in range(count)]
    assert list(islice(random_payloads(generator(1, "flow"), size), count)) == one_at_a_time
