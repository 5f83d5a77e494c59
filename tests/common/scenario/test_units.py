from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.scenario import units
from common.scenario.units import parse_chance, parse_rate, parse_size, parse_time


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        (parse_rate, "54Mbit/s", 54_000_000),
        (parse_rate, "1e6 bps", 1_000_000),
        (parse_rate, "2 mbps", 2_000_000),
        (parse_rate, "2 MBps", 16_000_000),
        (parse_rate, "5 Kb/s", 5_000),
        (parse_rate, "8mbit", 8_000_000),
        (parse_rate, "512Kbit", 512_000),
        (parse_rate, "1gbit", 10**9),
        (parse_rate, "2mibit", 2**21),
        (parse_rate, "9600bit", 9600),
        (parse_time, "20msecs", 20_000_000),
        (parse_time, "5usecs", 5_000),
        (parse_size, "32kbit", 4000),
        (parse_time, "250 µs", 250_000),
        (parse_time, "250 μs", 250_000),
        (parse_time, "1.5S", 1_500_000_000),
        (parse_time, "29.064 ms", 29_064_000),
        (parse_size, "1.5 KiB", 1536),
        (parse_size, "5 kB", 5000),
        (parse_size, "10 kbit", 1250),
        (parse_chance, "10%", 0.1),
        (parse_chance, "1e-1", 0.1),
    ],
)
def test_usual_spellings(parse, text, value):
    assert parse(text) == value


@pytest.mark.parametrize(
    ("parse", "text", "cause"),
    [
        (parse_rate, "54", "bare number"),
        (parse_size, "1,500 B", "ambiguous"),
        (parse_size, "5 kb", "bits or bytes"),
        (parse_size, "32kb", "tc's kb is KiB"),
        (parse_rate, "8 MB", "is a size"),
        (parse_rate, "20 ms", "is a time"),
        (parse_time, "-1 s", "negative"),
        (parse_time, ".inf", "not finite"),
        (parse_time, "1e999 s", "over the limit"),
        (parse_size, "3 bit", "smallest step"),
        (parse_chance, "10", "between 0 and 1"),
    ],
)
def test_refusals_name_the_cause(parse, text, cause):
    with pytest.raises(ValueError, match=cause):
        parse(text)


@given(st.integers(0, 10**12))
def test_what_is_shown_reads_back(value):
    assert parse_time(units.show_time(value)) == value
    assert parse_rate(units.show_rate(value)) == value
    assert parse_size(units.show_size(value)) == value


@given(st.text("0123456789.,eE+-_ %µkKMGiBbitpsm/", max_size=14))
def test_any_text_is_read_or_refused(text):
    for parse in (parse_time, parse_rate, parse_size, parse_chance, units.parse_count):
        with suppress(ValueError):
            assert 0 <= parse(text) < 2**63


@pytest.mark.parametrize(
    "number", ["0", "007", "12.5", "0.000000001", "0.4", "1.5", "2.5", "10000", "10000.001", "10000001"]
)
def test_the_usual_spelling_is_read_as_any_other(number):
    def read(parse, text):
        try:
            return parse(text)
        except ValueError as error:
            return str(error).replace(text, "")

    for parse, names in ((units.parse_time, "s ms us ns Mbps"), (units.parse_rate, "Gbps Mbps kbps bps ms")):
        for unit in names.split():
            assert read(parse, f"{number} {unit}") == read(parse, f"{number}{unit}")
