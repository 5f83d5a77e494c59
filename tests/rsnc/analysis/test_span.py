import random

import pytest

from common.coding.gf256 import INVERSE, TIMES
from rsnc.analysis.span import Span


def rank(rows, keys):
    """By the textbook, in the cores' arithmetic."""
    matrix, found = [[row.get(key, 0) for key in keys] for row in rows], 0
    for column in range(len(keys)):
        if pivot := next((row for row in matrix if row[column]), None):
            matrix.remove(pivot)
            factors = [TIMES[row[column]][INVERSE[pivot[column]]] for row in matrix]
            matrix = [
                [a ^ TIMES[factor][b] for a, b in zip(row, pivot, strict=True)]
                for row, factor in zip(matrix, factors, strict=True)
            ]
            found += 1
    return found


def rank_within(rows, keys, within):
    return rank(rows, keys) - rank(rows, [key for key in keys if key not in within])


def test_a_dependent_combination_adds_nothing():
    span = Span()
    assert span.add({"a": 1, "b": 0x80}) == span.add({"a": 2, "b": 0x1D}) == []
    assert (span.rank_within("ab"), span.rank_within("a"), span.determines("a")) == (1, 0, False)
    assert sorted(span.add({"a": 2, "b": 0x1B})) == ["a", "b"]
    assert span.add({"a": 1}) == []


@pytest.mark.parametrize("values", [(1,), (1, 2, 3), range(1, 256)])
def test_it_agrees_with_ranks_as_keys_come_and_go(values):
    rng = random.Random(len(values))
    for _ in range(25):
        span, rows, keys, live = Span(), [], [*range(9)], [*range(9)]
        while len(live) > 1:
            before = set(span.known)
            rows.append({key: rng.choice(values) for key in rng.sample(live, rng.randint(1, min(5, len(live))))})
            found = span.add(rows[-1])
            assert sorted(found) == [key for key in live if key not in before and rank_within(rows, keys, [key])]
            if rng.random() < 0.6:
                span.forget(live.pop(rng.randrange(len(live))))
            within = rng.sample(live, rng.randint(1, len(live)))
            assert span.rank_within(within) == rank_within(rows, keys, within)
