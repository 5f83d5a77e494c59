"""A varied value's number is the one that the scenario is played with."""

import csv
import re
from operator import attrgetter
from pathlib import Path
from typing import Annotated, get_args, get_origin

import pytest
from pydantic import TypeAdapter

import rsnc
from common.scenario.schedulers.axes import with_axes
from common.scenario.schedulers.name import SchedulerSpec
from common.scenario.schema import Section
from common.scenario.spec import ScenarioSpec
from rsnc.studies.generator import Recipe
from rsnc.views.sweeps.keys import meaning_of
from rsnc.views.sweeps.varied import VariedKey, numeric_columns
from tests.processes import ROOT
from tests.scenarios import resolved

WORTH = {"(ms)": 10**6, "(Mbps)": 10**6, "(B)": 1, "(%)": 0.01, "(dB)": 1, "(number)": 1}
SAMPLES = ["1500 us", "2 s", "8kbit", "3 MBps", "1.5 KiB", "7%", 0.25, "-3 dB", "12", "1e3", "10-50 Mbps", "5..8 ms"]


def numbers(key, value):
    """In base units, from the added columns."""
    [columns] = numeric_columns([{key: value}])
    return [number * WORTH[name.split()[-1]] for name, number in columns.items()]


def leaves(annotation, path=""):
    """Each dotted path below a type, with the type of its value."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        for name, field in annotation.model_fields.items():
            below = f"{path}.{field.alias or name}".lstrip(".")
            yield below, Annotated[field.annotation, *field.metadata, None]
            yield from leaves(field.annotation, below)
    elif get_origin(annotation) is dict:
        yield f"{path}.a.b", get_args(annotation)[1]
        yield from leaves(get_args(annotation)[1], f"{path}.a.b")
    else:
        for option in get_args(annotation):
            yield from leaves(option, path)


def test_every_key_is_read_as_the_scenario_reads_it():
    checked = set()
    for key, kind in [*leaves(ScenarioSpec), *leaves(Recipe)]:
        assert not {"_", "*", "."} & set(meaning_of(key).words.replace("a.b", "")), key
        adapter = TypeAdapter(kind)
        for sample in SAMPLES if key != "seed" and not key.endswith(".port") else ():
            try:
                value = adapter.validate_python(sample)
            except ValueError:
                continue
            ends = list(value) if isinstance(value, tuple) else [value]
            expected = ends if all(type(end) in (int, float) for end in ends) else []
            assert numbers(key, sample) == pytest.approx(expected, rel=1e-12) or [sample] == expected == [0.25], key
            checked |= {key} if expected else set()
    assert len(checked) > 55
    assert {"receivers.a.b.uplink.bursts.loss", "receivers.a.b.limit.trace.every", "receivers.a.b.hears.a.b"} < checked


@pytest.mark.parametrize(
    ("key", "value", "column", "number", "read"),
    [
        ("limit", "8mbit", "(Mbps)", 8, attrgetter("limit")),
        ("burst", "8mbit", "(B)", 10**6, attrgetter("burst")),
        ("Rate", "2 MBps", "(Mbps)", 16, attrgetter("rate")),
        ("loss", 0.07, "(%)", 7, attrgetter("loss")),
        ("report-loss", "1e-05", "(%)", 0.001, attrgetter("report_loss")),
        ("delay", "800 µs", "(ms)", 0.8, attrgetter("delay")),
    ],
)
def test_the_column_is_exact_and_agrees_with_the_resolved_link(key, value, column, number, read):
    path = f"receivers.d1.{key}"
    assert numeric_columns([{path: value}]) == [{f"{path} {column}": number}]
    link = {"wants": {"p": "1 s"}} | ({} if key == "Rate" else {"rate": "54 Mbps"}) | {key: value}
    assert read(resolved({"receivers": {"d1": link}}).links["d1"].spec) == pytest.approx(number * WORTH[column])


@pytest.mark.parametrize(
    ("values", "column"),
    [
        ([0, "800 us", 5], "(ms)"),
        (["4/5", 0.5, "-1"], "(number)"),
        (["80%", "2/3", 1], "(%)"),
        (["6 Mbps", 9000000], "(Mbps)"),
        (["2 kB", "-3 B"], "(B)"),
        (["18 dB", 3], "(dB)"),
    ],
)
def test_a_parameter_is_what_the_constructor_gets(values, column):
    key = "schedulers.mine.py:Mine.slack"
    rows = numeric_columns([{key: value} for value in values])
    given = [SchedulerSpec.parse(with_axes(["mine.py:Mine"], {key: value})[0]).arguments["slack"] for value in values]
    assert [row[f"{key} {column}"] * WORTH[column] for row in rows] == pytest.approx(given, rel=1e-12)


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("receivers", [5, 10]),
        ("schedulers.fec.rate", [0.5, 0.8]),
        ("phy", ["ideal", "802.11a"]),
        ("repair", ["true", "false"]),
        ("receivers.d1.trace.rate", [2, 3]),
        ("receivers.d1.loss", ["{0 s: 1%, 5 s: 30%}"]),
        ("schedulers.*.slack", ["5 ms", "5 Mbps"]),
    ],
)
def test_plain_numbers_and_what_is_no_number_get_no_column(key, values):
    assert not any(numeric_columns([{key: value} for value in values]))


def test_a_range_has_two_columns_and_no_limit_has_an_empty_cell():
    places = [{"rates": "[500 kbps, 2 Mbps]", "receivers.*.limit": "none"}]
    places.append({"rates": "5 Mbps", "receivers.*.limit": "1 Gbps"})
    assert numeric_columns(places) == [
        {"rates from (Mbps)": 0.5, "rates to (Mbps)": 2, "receivers.*.limit (Mbps)": None},
        {"rates from (Mbps)": 5, "rates to (Mbps)": 5, "receivers.*.limit (Mbps)": 1000},
    ]


@pytest.mark.parametrize(
    ("key", "value", "label"),
    [
        ("receivers.*.loss", 0.1, "Loss (%)"),
        ("receivers.d1.rate", "6 Mbps", "Rate of d1 (Mbps)"),
        ("receivers.my.phone.rate", "64 kbps", "Rate of my.phone (kbps)"),
        ("receivers.*.uplink.loss", "5%", "Uplink loss (%)"),
        ("receivers.*.uplink.snr", 9, "Uplink SNR (dB)"),
        ("receivers.*.bursts.bad", "60 ms", "Mean bad spell (ms)"),
        ("receivers.d1.loss.1.5 s", 0.3, "Loss of d1 from 1.5 s (%)"),
        ("receivers.d1.wants.rate", "4 s", "Deadline of rate at d1 (s)"),
        ("receivers.d1.drop_every", 5, "Drop every of d1"),
        ("Flows.video.Deadline", "40 ms", "Deadline of video (ms)"),
        ("rates", "10-50 Mbps", "Link rates (Mbps)"),
        ("schedulers.mine.py:Mine.spare_time", "5 ms", "Spare time of Mine (ms)"),
        ("schedulers.multicast.rate", 6000000, "Rate of multicast (Mbps)"),
    ],
)
def test_labels(key, value, label):
    assert VariedKey(key, [value]).label == label


def test_the_manuals_examples():
    section = (ROOT / "docs" / "figures.md").read_text(encoding="utf-8").partition("| as written |")[2]
    rows = re.findall(r"(?m)^\| `(.*?)` \| `(.*?)` \| `(.*)` \| (.*) \|$", section)
    assert rows
    for key, value, names, ends in rows:
        expected = dict(zip(names.split("`, `"), map(float, ends.split(", ")), strict=True))
        assert numeric_columns([{key: value}]) == [expected]


def test_the_tables_keep_their_columns_and_add_the_numbers_last():
    vary = {"receivers.*.loss": [0.1, "5%"], "margin": ["800 us"]}
    swept = rsnc.sweep({"vary": vary, "schedulers": ["edf"], "seeds": 1}, out="out", workers=1)
    for name, rows in (("runs", swept.runs), ("points", swept.points)):
        header, *lines = csv.reader(Path(f"out/{name}.csv").read_text().splitlines())
        assert header[:2] + header[-2:] == [*vary, "receivers.*.loss (%)", "margin (ms)"]
        assert {(*line[:2], *line[-2:]) for line in lines} == {
            ("0.1", "800 us", "10", "0.8"),
            ("5%", "800 us", "5", "0.8"),
        }
        assert {row["receivers.*.loss (%)"] for row in rows} == {5, 10}
