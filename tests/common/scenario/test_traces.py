from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.errors import InputError
from common.scenario.traces import parse_trace
from common.times import MS, SECOND


def rates(text, times=(0, 0.4, 0.5, 1.9, 2, 99)):
    trace = parse_trace(text, "t", 100 * MS)
    return [trace.at(round(time * SECOND))[0] for time in times]


@pytest.mark.parametrize(
    "text",
    [
        "0\t1.5\n0.5\t0\n2\t3.25\n",
        "# a note\n\ntime,Mbps\n0,1.5\n0.5,0 # out\n2,3.25",
        "TIME,MBPS\n０,１.５\n0.5,0\n2,3.25",
        "0;1,5\n0,5;0\n2;3,25",
        "0  1.5\n0.5  0\n2  3.25",
        '"time (ms)","rate (kbps)"\n"0","1500"\n"500","0"\n"2000","3250"',
    ],
)
def test_a_table_in_any_spelling(text):
    assert rates(text) == [1_500_000, 1_500_000, 0, 0, 3_250_000, 3_250_000]


def test_a_mahimahi_trace_repeats_and_is_averaged():
    assert set(rates("1\n")) == {12_000_000}
    assert rates("50\n50\n300\n", (0, 0.1, 0.2, 0.3)) == [240_000, 0, 120_000, 240_000]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        ("0 1\n2 1\n1 1", "t:3: time goes backwards"),
        ("0 1\n1 -1", "t:2: .*negative"),
        ("0 1\n1 nan", "t:2: .*not a finite"),
        ("0\t1,500\n1\t2", "t:1: .*ambiguous"),
        ("time,Mbps\nn/a,1\n1,2", "t:2: 'n/a' is not a number"),
        ("0,1\n#DIV/0!,2", "t:2: .*not a finite"),
        ("5\n2.5", "t:2: .*whole number"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        rates(text)


@given(st.text('0123456789.,;e- \t\n#"Mbps', max_size=30))
def test_any_text_is_read_or_refused(text):
    with suppress(InputError):
        assert min(rates(text)) >= 0
