import re
from pathlib import Path

import pytest

from common import limits
from common.errors import InputError, InputWarning
from common.parts import SCHEDULERS
from common.scenario.loading import read_scenario, resolve_tree, spec_tree
from rsnc.running import bundled

CLEAN = """\
scheduler: sin1
receivers:
  café: {rate: 54 Mbps, jitter: 250 us, loss: 0.1, has: [p2], wants: {p1: 4 s}}
"""


def load(content):
    Path("s.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_scenario(Path("s.yaml"))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n\r\n# note\r\n"),
        CLEAN.replace("\n", " \t\n"),
        CLEAN.replace("scheduler: sin1", "Scheduler: SIN-1").replace("rate", "RATE"),
        CLEAN.replace("54 Mbps", "54Mbit/s").replace("250 us", "250 µs").replace("0.1", "10%"),
    ],
)
def test_files_as_people_save_them(content):
    assert load(content).spec == load(CLEAN).spec


def test_a_windows_code_page_is_read_with_a_warning():
    with pytest.warns(InputWarning, match="Windows-1252"):
        assert load(CLEAN.encode("cp1252")).spec == load(CLEAN).spec


def test_names_are_text_whatever_yaml_makes_of_them():
    scenario = load(
        "receivers:\n  no: {rate: 1 Mbps, has: [1.10, 010], wants: {1.1: 1 s, null: 1 s}}\n  ~: {rate: 1 Mbps}"
    )
    again = resolve_tree(spec_tree(scenario.spec), "again", Path())
    assert list(again.links) == ["no", "~"]
    assert set(again.packets) == {"1.10", "010", "1.1", "null"}


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("  b: {rate: 5}", r":3: receivers.b.rate: .*bare number.*24 Mbps"),
        ("  b: {rate: 5 ms}", r":3: .*is a time"),
        ("  b: {rate: -5 Mbps}", r":3: .*negative"),
        ("  b: {rate: .nan}", r":3: .*not finite"),
        ("  b: {rat: 5 Mbps}", r":3: .*did you mean 'rate'"),
        ("  a: {rate: 5 Mbps}", r":3: the key 'a' is repeated; line 2"),
        ("  b: {rate: 5 Mbps, Rate: 6 Mbps}", r":3: .*repeated"),
        ("  b:\n    rate: 5 Mbps\n    has: [p]\n    wants: {p: 1 s}", r":6: .*both held and wanted"),
        ("  A: {rate: 5 Mbps}", r":3: .*case-blind"),
        ("  Relay: {rate: 5 Mbps}", r":3: .*case-blind"),
        ("  b: {rate: 5 Mbps, burst: 100 B, wants: {p: 1 s}}", r":3: .*could never pass"),
        ("  b: {snr: 20 dB}", r":3: .*802.11a"),
        ("  b: {trace: absent.txt}", r":3: .*no file"),
        ("  b: {trace: ~nobody-at-all/t}", r":3: .*no file"),
        ("\tb: {}", r":3: .*tabs"),
        ("packet_size: 60001 B", r":3: .*60,000"),
        ("scheduler: rsnk", r":3: .*did you mean 'rsnc'"),
        ("flows: {f: {to: [z], every: 1 ms, count: 1, deadline: 1 s}}", r":3: flows.f.to: no receiver 'z'"),
        ("flows: {f: {to: all, every: 1 ms, deadline: 1 s}}", r":3: .*never end"),
    ],
)
def test_a_wrong_scenario_is_refused_with_its_line(lines, message):
    with pytest.raises(InputError, match=re.escape("s.yaml") + message):
        load(f"receivers:\n  a: {{rate: 1 Mbps}}\n{lines}\n")


BOMB = "a0: &a0 [x, x, x, x]\n" + "".join(f"a{k}: &a{k} [{', '.join([f'*a{k - 1}'] * 9)}]\n" for k in range(1, 30))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: b"#" * (limits.FILE_BYTES + 1), "file is over the limit"),
        (lambda: "[" * 100_000, "nesting"),
        (lambda: BOMB, "aliases"),
        (lambda: "receivers:\n" + "".join(f"  d{k}: {{rate: 1 bps}}\n" for k in range(5000)), "5,000 receivers"),
        (lambda: f"receivers: {{d: {{rate: 1 bps, has: {[f'p{k}' for k in range(100_001)]}}}}}", "100,001 packets"),
    ],
)
def test_limits(make, cause):
    with pytest.raises(InputError, match=cause):
        load(make())


@pytest.mark.parametrize("name", bundled.names())
def test_bundled_scenarios_say_what_they_show_and_survive_being_written_out(name):
    path = bundled.find(name)
    assert path.read_text(encoding="utf-8").startswith("# ")
    spec = read_scenario(path).spec
    assert resolve_tree(spec_tree(spec), name, Path()).spec == spec


@pytest.mark.filterwarnings("ignore:.*nothing to overhear")
@pytest.mark.parametrize("first", ["rsnc", "multicast"])
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"reports": False},
        {"mac": "dcf"},
        {"flows": {"f": {"from": "a", "to": "b", "every": "1 ms", "count": 2, "deadline": "9 ms"}}},
        {"network": {"deadline": "90 ms"}},
    ],
)
def test_another_scheduler_gets_the_scenario_that_it_would_resolve_to(first, keys):
    links = {"a": {"snr": "15 dB", "wants": {"p": "9 ms"}}, "b": {"rate": "6 Mbps", "has": ["p"], "hears": {"a": 1}}}
    scenario = resolve_tree({"scheduler": first, "phy": "802.11a", "receivers": links} | keys, "test", Path())
    before = dict(vars(scenario))
    for name in SCHEDULERS:
        assert vars(scenario.with_scheduler(name)) == vars(scenario.changed(scheduler=name))
    assert vars(scenario) == before
