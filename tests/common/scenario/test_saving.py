"""Any accepted scenario saves and loads to itself: by `Scenario.save`, and as a run folder's own copy."""

import random
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import rsnc
from common.errors import InputError
from common.scenario.loading import read_scenario, spec_tree
from rsnc.running.bundled import CONFIGS
from rsnc.running.outfolder import prepare
from tests.generators import random_changing_stream, write_inputs
from tests.scenarios import resolved

pytestmark = pytest.mark.filterwarnings("ignore::common.errors.InputWarning")

# What YAML, or our own keys, might take for something else.
TRICKY = [
    "null", "~", "Null", "all", "ALL", "none", "no", "true", "1", "1.10", "010", "1e3", "<<", "=", "a: b", "- a", "#a",
    " a", "a ", "'", '"', "[a]", "{a}", "*a", "&a", "!a", "%a", "@a", "a,b", "2020-01-01", "1:30", "é", "e\u0301", "猫",
    "a\xa0b", "a\ufeffb", "\U0001f600", "a\u200bb", "from", "to", "trace", "../a", "?", "|", "\\n", "a\ufffeb",
]  # fmt: skip
NAMES = st.sampled_from(TRICKY) | st.text(min_size=1, max_size=4)
TIMES = st.sampled_from(["0 s", "1 ns", "250 µs", "1.5 ms", "0.1 min", "123456789 ns"])
RATES = st.sampled_from(["6mbit", "54 Mbps", "24e6 bps", "3 MBps"])
CHANCES = st.sampled_from(["0", "1", "1e-9", "33.3333333333333333%", 0.1 + 0.2, 1e-300, 5e-324])
ADDRESSES = st.sampled_from([None, None, "null", "127.0.0.1:6001", "[::1]:6002", "localhost:6003", "[fe80::1%lo]:6004"])
TRACES = st.sampled_from(["table.txt", "opportunities.txt", {"file": "table.txt"}, "odd: #name.txt"]) | (
    st.fixed_dictionaries(
        {"file": st.just("columns.csv"), "rate": st.sampled_from([2, "2", "null", "~", "a: b", "no"])},
        optional={
            "time": st.sampled_from([1, "t"]),
            "rate_unit": st.sampled_from(["kbit", "bytes per second", "Mb/s"]),
            "time_unit": st.sampled_from(["µs", "millis"]),
            "every": TIMES,
            "loop": st.sampled_from([True, False, "no"]),
            "format": st.sampled_from(["table", "Pensieve"]),
        },
    )
)


def varying(values):
    return values | st.dictionaries(TIMES, values, max_size=2).flatmap(
        lambda rest: values.map(lambda v: rest | {"0 s": v})
    )


def some(required=None, **optional):
    return st.fixed_dictionaries(required or {}, optional=optional)


WAY = {
    "limit": varying(RATES | st.just("none")) | some({"trace": TRACES}),
    "loss": varying(CHANCES),
    "delay": varying(TIMES),
    "jitter": varying(TIMES),
    "bursts": some({"good": st.just("1 s"), "bad": st.just("2 ms")}, loss=CHANCES),
}
SOURCES = st.sampled_from(
    [("rate", varying(RATES)), ("trace", TRACES), ("snr", varying(st.sampled_from([22, "9.25 dB"])))]
)


@st.composite
def scenarios(draw):
    names = draw(st.lists(NAMES, min_size=1, max_size=3, unique=True))
    packets = draw(st.lists(NAMES, min_size=2, max_size=2, unique=True))
    receivers = {}
    for name in names:
        key, values = draw(SOURCES)
        receivers[name] = draw(
            some(
                {key: values},
                **WAY,
                uplink=some(rate=varying(RATES), **WAY),
                report_loss=CHANCES,
                has=st.sampled_from([packets[0], packets[:1], []]),
                wants=some({packets[1]: TIMES}),
            )
        )
    to = st.sampled_from(["all", names[0], names[:1], names]) | some(dict.fromkeys(names[:2], ADDRESSES))
    paced = {"to": to, "deadline": st.just("40 ms"), "count": st.just(3)}
    flow = some(paced | {"every": TIMES}, **{"from": st.just(names[-1]), "margin": TIMES, "benefit": CHANCES}) | some(
        paced | {"listen": st.just("0.0.0.0:5000")}, hold=TIMES
    )
    return draw(
        some(
            {"receivers": st.just(receivers), "phy": st.just("802.11a")},
            flows=st.dictionaries(NAMES, flow, max_size=2),
            packets=some(**{packets[1]: some(size=st.just("1.5 KiB"), benefit=st.sampled_from([0.1, "1e-30", 1e22]))}),
            margin=TIMES,
            report_interval=TIMES,
            repair=st.booleans(),
            seed=st.integers(0, 2**63 - 1),
        )
    )


def without_folders(tree):
    if isinstance(tree, dict):
        return {key: without_folders(value) for key, value in tree.items()}
    return Path(tree).name if isinstance(tree, str) and tree.startswith("/") else tree


def assert_saves_and_loads(tree):
    write_inputs(Path(), CONFIGS)
    Path("columns.csv").write_text("t,x,null,~,a: b,no\n0,1,2,3,4,5\n1,6,7,8,9,10\n")
    shutil.copy("table.txt", "odd: #name.txt")
    try:
        scenario = resolved(tree)
    except InputError:
        assume(False)
    rsnc.Scenario(scenario).save("saved.yaml")
    assert read_scenario(Path("saved.yaml")).spec.model_dump() == scenario.spec.model_dump()
    assert resolved(spec_tree(scenario.spec)).spec.model_dump() == scenario.spec.model_dump()
    with tempfile.TemporaryDirectory() as folder:
        prepare(Path(folder), scenario, force=False)
        copy = read_scenario(Path(folder, "scenario.yaml"))
    assert all(file.parent == Path(folder, "inputs") for file in copy.files)
    assert without_folders(spec_tree(copy.spec)) == without_folders(spec_tree(scenario.spec))


@settings(max_examples=150)
@given(scenarios())
def test_any_accepted_scenario(tree):
    assert_saves_and_loads(tree)


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_random_streams(seed):
    assert_saves_and_loads(random_changing_stream(random.Random(seed)))


@pytest.mark.parametrize("name", TRICKY)
def test_a_name_wherever_one_can_stand(name):
    link = {"rate": "6 Mbps"}
    flow = {"every": "1 ms", "count": 1, "deadline": "1 s"}
    receivers = {name: link | {"has": [name]}, "d1": link | {"wants": {name: "1 s"}}, "d2": link}
    flows = {"f": flow | {"to": {name: None, "d2": "127.0.0.1:6000"}}, "g": flow | {"from": name, "to": "all"}}
    assert_saves_and_loads({"receivers": receivers, "flows": flows | {"h": flow | {"to": [name]}}})
