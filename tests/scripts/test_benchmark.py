from math import inf

import pytest

from benchmarks import harness


@pytest.mark.parametrize(
    ("pair", "target", "verdict"),
    [
        ((1, 1), "<= 1.2", "met"),
        ((2, 1), "<= 1.2", "SHORT"),
        ((1, inf), "<= 1.2", "SHORT"),
        ((inf, inf), "<= 1.2", "SHORT"),
        ((9, 10), ">= 0.8", "met"),
        ((9, 0), ">= 0.8", "SHORT"),
    ],
)
def test_a_target_is_met_only_where_both_sides_gave_a_figure(pair, target, verdict, capsys):
    harness.show("row", [pair] * 3, "ms", target)
    assert f"{target}: {verdict} |" in capsys.readouterr().out


def test_each_build_keeps_its_own_figures():
    found = harness.each_beside({"": 1, "compiled": 2}, lambda build: [build, 10 * build], lambda: [5, 50], 2)
    assert dict(found) == {"": [[(1, 5)] * 2, [(10, 50)] * 2], "compiled": [[(2, 5)] * 2, [(20, 50)] * 2]}
