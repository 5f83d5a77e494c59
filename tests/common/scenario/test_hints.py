"""A near miss is still refused, and its message says what to write."""

from pathlib import Path

import pytest

from common.errors import InputError
from common.scenario import synonyms
from common.scenario.hints import PLACES
from common.scenario.links.changes import read_settings
from common.scenario.loading import read_scenario
from common.scenario.schema import Section
from rsnc.studies.plan import load_plan
from rsnc.studies.sweepfile import METRICS

RECEIVERS = "receivers: {d: {rate: 6 Mbps, wants: {p: 1 s}}}\n"


def link(keys):
    return f"receivers: {{d: {{rate: 6 Mbps, {keys}}}}}"


def flow(keys):
    return f"{RECEIVERS}flows: {{f: {{to: all, deadline: 1 s, count: 1, rate: 1 Mbps, {keys}}}}}"


def refusal(text, read=read_scenario):
    Path("s.yaml").write_text(text + "\n")
    with pytest.raises(InputError) as caught:
        read(Path("s.yaml"))
    return str(caught.value)


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        (link("latency: 5 ms"), "s.yaml:1: receivers.d.latency: unknown key; did you mean 'delay'?"),
        (link("latancy: 5 ms"), "'delay'?"),
        (link("DataRate: 5 Mbps"), "'rate'?"),
        (link("bw: 5"), "'rate'?"),
        (link("plr: 5%"), "'loss'?"),
        (link("loss-rate: 5%"), "'loss'?"),
        (link("jiter: 5 ms"), "'jitter'?"),
        (link("delay_ms: 5"), "'delay'? The unit goes with the value"),
        (link("rtt: 40 ms"), "half the round trip"),
        (link("uplink: {latency: 5 ms}"), "'delay'?"),
        (link("bursts: {p: 1%, r: 30%}"), "mean stay"),
        (flow("interval: 5 ms"), "'every'?"),
        (flow("src: d"), "'from'?"),
        (flow("arrivals: cbr"), "'periodic'?"),
        ("nodes: {d: {rate: 6 Mbps}}", "'receivers'?"),
        (RECEIVERS + "algorithm: edf", "'scheduler'?"),
        (RECEIVERS + "mac: csma", "'dcf'?"),
        (RECEIVERS + "programs: {a: {cmd: ls}}", "'run'?"),
        (RECEIVERS + "network: {ttl: 1 s}", "'deadline'?"),
        (RECEIVERS + "zzz: 1", "choose from seed, scheduler"),
        # A real key, with another's value.
        (link("burst: {good: 1 s, bad: 1 s}"), "For spells of loss, write bursts: {good"),
        (link("burst: 5"), "For spells of loss, write bursts: {good"),
        (link("uplink: {burst: {good: 1 s, bad: 1 s}}"), "write bursts: {good"),
        (link("bursts: 3 kB"), "depth, write `burst`"),
        (link("loss: {good: 1 s, bad: 1 s}"), "as in bursts: {good"),
        (link("limit: 1000"), "`queue`"),
        (link("delay: 10ms 2ms"), "under `jitter`"),
        # At the wrong level.
        (RECEIVERS + "loss: 5%", "it belongs at receivers.NAME.loss"),
        (RECEIVERS + "latency: 5 ms", "it belongs at receivers.NAME.delay"),
        (link("deadline: 5 ms"), "it belongs at flows.NAME.deadline"),
        (link("good: 5 ms"), "it belongs at receivers.NAME.bursts.good"),
        (link("max_queue_size: 5"), "at the top level, as `queue`"),
        (flow("loss: 5%"), "it belongs at receivers.NAME.loss"),
        ("receivers:\nphone: {rate: 6 Mbps}", "one of the `receivers`, indent it"),
        ("receivers: {rate: 6 Mbps}", "taken for the name of one of the `receivers`"),
        ("receivers: 5", "such as {d1: {rate: 24 Mbps}}"),
        (RECEIVERS + "vary: {a: [1]}", "`rsnc sweep`"),
        # YAML takes these for one word.
        ("receivers: {d: {rate:6Mbps}}", "put a space after the colon, as in rate: 6Mbps"),
        ("receivers: {d: {rate = 6 Mbps}}", "write a colon, not `=`, as in rate: 6 Mbps"),
        ("receivers: {d: {rate 6 Mbps}}", "put a colon and a space after rate"),
        ("receivers:\n  d:\n    rate:6Mbps", "as in rate: 6Mbps"),
        ("receivers:\n  d:\n    rate = 6 Mbps\n    loss = 1%", "as in rate: 6 Mbps"),
        ("receivers:\n  d:\n    rate:6Mbps\n\n    loss: 1%", "s.yaml:3: not valid YAML: put a space"),
        ("receivers:\n  d:\n    loss: 1%\n    rate:6Mbps\n    delay: 1 s", "s.yaml:4: not valid YAML: put a space"),
        ("receivers:\n  d:\n    loss: 1%\n    rate = 6 Mbps", "s.yaml:4: not valid YAML: write a colon"),
        ("seed:3\n" + RECEIVERS, "s.yaml:1: not valid YAML: put a space after the colon, as in seed: 3"),
        ("receivers:\n  d:{rate: 6 Mbps}", "put a space after the colon"),
        ("receivers: {d:{rate: 6 Mbps}}", "put a space after the colon"),
        (link("wants: {p:20ms}"), "as in p: 20ms"),
        (link("loss: {0s:1%}"), "as in 0s: 1%"),
    ],
)
def test_in_a_scenario(text, hint):
    assert hint in refusal(text)


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("algorithms: [edf]", "'schedulers'?"),
        ("scheduler: edf", "'schedulers'?"),
        ("runs: 5", "'seeds'?"),
        ("plot: throughput", "'goodput_bps'?"),
        ("loss: 5%", "put receivers.*.loss under the sweep's `set` or `vary`"),
        ("rates: 1-5 Mbps", "under `generate`"),
        ("generate: {clients: 5}", "'receivers'?"),
        ("vary: {nodes: [5]}", "'receivers'?"),
        ("vary: {packets:5}", "as in packets: 5"),
        ("vary: {packets:[5, 6]}", "put a space after the colon"),
        ("scenario: tight\nvary: {receivers.*.latency: [5 ms]}", "'delay'?"),
        ("scenario: tight\nvary: {loss: [5%]}", "receivers.*.loss"),
    ],
)
def test_in_a_sweep(text, hint):
    assert hint in refusal(text, load_plan)


def test_in_a_change_to_a_link():
    with pytest.raises(InputError, match="did you mean 'delay'"):
        read_settings({"latency": "5 ms"})


def test_a_name_may_still_hold_a_colon_or_be_another_tools_word():
    Path("s.yaml").write_text(
        "receivers: {a:b: {rate: 6 Mbps, burst: 3 kB}, latency: {rate: 1 Mbps, wants: {p=q: 1 s}}}"
    )
    assert list(read_scenario(Path("s.yaml")).links) == ["a:b", "latency"]


def test_every_hint_leads_to_something_that_exists():
    sections = {section.__name__: section for section in Section.__subclasses__()}
    keys = {field.alias or name for section in sections.values() for name, field in section.model_fields.items()}
    assert set(PLACES) | {"SweepFile", "Recipe"} <= set(sections)
    assert set(synonyms._WORDS) - keys - set(METRICS) == {"periodic", "poisson", "dcf", "turns", "802.11a"}
