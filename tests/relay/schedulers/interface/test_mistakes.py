"""A scheduler's likely mistakes: a warning where it still plays, and a hint where it cannot."""

import signal
from pathlib import Path

import pytest

import rsnc
from common.errors import InputError, InputWarning, RsncError
from rsnc.analysis.cautions import scheduler_cautions
from tests.processes import call, summary, written
from tests.scenarios import Played

SEND = "Decision([first.packet], first.rate_bps)"
LINKS = {"a": {"rate": "6 Mbps"}, "b": {"rate": "24 Mbps"}}
TREE = {"receivers": LINKS, "flows": {"f": {"to": "a", "every": "20 ms", "count": 6, "deadline": "10 ms"}}}


def scheduler(body, head="def choose(self, view)"):
    lines = ["from rsnc import Decision, Wait", "class Mine:", f" {head}:", "  first = view.requests[0]", f"  {body}"]
    Path("mine.py").write_text("\n".join(lines))
    return "mine.py:Mine"


def warned(body, tree=TREE):
    return scheduler_cautions(Played(tree, scheduler=scheduler(body)).summary)


@pytest.mark.parametrize(
    ("body", "warning"),
    [
        (SEND, "asked 6 times, and sent nothing. It always gave None"),
        (f"if first.packet != 'f.2': return {SEND}", "gave None, and so 1 request that"),
        (f"if first.packet < 'f.3': return {SEND}", "gave None, and so 3 requests that"),
        ("return Wait(first.deadline_ns)", "sent nothing. It answered with a Wait"),
        (f"return Wait(view.now_ns + 5) if view.now_ns < 6000 else {SEND}", "waits 5 ns at a time"),
        ("return Decision([first.packet], 6)", "sent at 6 bps, far below"),
        ("return Decision([first.packet], 6000)", "sent at 6 kbps, far below"),
    ],
)
def test_a_legal_answer_that_is_probably_not_meant_is_played_with_a_warning(body, warning):
    [said] = warned(body)
    assert warning in said


def test_a_rate_that_no_link_could_hear_is_told(monkeypatch):
    body, tree = "return Decision([first.packet], 3e10)", {"receivers": {"a": LINKS["a"] | {"wants": {"p": "2 ms"}}}}
    assert "sent at 30 Gbps, far above" in warned(body, tree)[0]
    monkeypatch.setattr("relay.transmitter._FRUITLESS_FRAMES", 10)
    with pytest.raises(RsncError, match=r"served no one\nThe scheduler sent at 30 Gbps"):
        warned(body, tree)


@pytest.mark.parametrize(
    ("body", "link"),
    [
        (f"return {SEND}", {}),
        ("return Decision([first.packet], 1e6)", {}),
        (f"return Wait(first.arrived_ns + 5) if view.now_ns == first.arrived_ns else {SEND}", {}),
        (f"if not view.times_sent(first): return {SEND}", {"loss": 0.5}),
        (f"if view.tokens('a') >= first.size: return {SEND}", {"limit": "100 kbps"}),
        (f"return {SEND}", {"rate": {"0 s": "6 Mbps", "30 ms": "0 bps", "70 ms": "6 Mbps"}}),
    ],
)
def test_a_sound_scheduler_gets_none(body, link):
    assert warned(body, TREE | {"receivers": {"a": LINKS["a"] | link}}) == []


def test_one_that_was_never_asked_gets_none():
    assert warned(SEND, TREE | {"receivers": {"a": {"rate": "1 kbps"}}}) == []


def test_a_built_in_scheduler_gets_none():
    played = Played(TREE | {"receivers": {"a": {"rate": "10 Gbps"}}}, scheduler="multicast(rate=6 Mbps)")
    assert (played["transmissions"], scheduler_cautions(played.summary)) == (6, [])


@pytest.mark.parametrize("clock", ["sim", "lockstep"])
def test_the_warning_is_in_the_summary_and_the_run_verifies(clock):
    assert "no `return`" in call("run", written(TREE), "--scheduler", scheduler(SEND), "--clock", clock, "--out", "run")
    assert summary("run")["misses"] == 6
    assert "no `return`" in call("summary", "run")
    assert call("verify", "run").startswith("ok")


def test_compare_says_whose_it_is():
    printed = call("compare", written(TREE), "--scheduler", "edf", "--scheduler", scheduler(SEND))
    [line] = [line for line in printed.splitlines() if line.startswith("warning")]
    assert "mine.py:Mine" in line


@pytest.mark.parametrize("name", ["run", "compare"])
def test_in_real_time_a_frame_of_half_an_hour_is_told_at_once(start, name):
    tree = {"receivers": {"a": {"rate": "6 Mbps", "wants": {"p": "1 h"}}}}
    mine = scheduler("return Decision([first.packet], 6)")
    running = start(name, written(tree), "--clock", "realtime", "--scheduler", mine)
    assert "bits a second" in running.stderr.readline()
    assert running.poll() is None
    running.send_signal(signal.SIGINT)
    assert running.wait(60) == 130


@pytest.mark.parametrize(
    ("body", "hint"),
    [
        ("return [first.packet], first.rate_bps", "return Decision(packets, rate_bps)"),
        ("return first", "return Decision([request.packet], request.rate_bps)"),
        ("return first.packet", "return Decision([request.packet], request.rate_bps)"),
        ("return [first]", "return Decision([request.packet], request.rate_bps)"),
        ("return []", "return None"),
        (f"return {SEND},", "no comma"),
        (f"yield {SEND}", "not `yield`"),
        ("return Decision([first], first.rate_bps)", "give their names"),
        ("return Decision(first, first.rate_bps)", "give their names"),
        ("return Decision([[first.packet]], first.rate_bps)", "one flat list"),
        ("return Decision(first.rate_bps, [first.packet])", "the packets come first"),
        ("return Decision([first.packet])", "write Decision(packets, rate_bps)"),
        ("return Decision([first.packet], '6 Mbps')", "6 Mbps is 6e6"),
        ("return Wait(5)", "Wait(view.now_ns + 5_000_000)"),
        ("return Wait('5 ms')", "Wait(view.now_ns + 5_000_000)"),
        ("first.deadline", "did you mean 'deadline_ns'?"),
        ("first.rate", "did you mean 'rate_bps'?"),
        ("first.loss", "view.link(request.receiver)"),
        ("first.packet.size", "view.packet(name).size"),
        ("view.now", "did you mean 'now_ns'?"),
        ("view.reqests", "did you mean 'requests'?"),
        ("view.link('a').rtt", "did you mean 'round_trip_ns'?"),
    ],
)
def test_a_slip_that_stops_the_run_says_what_to_write(body, hint):
    with pytest.raises(RsncError) as caught:
        warned(body)
    assert hint in str(caught.value)


@pytest.mark.parametrize(
    ("head", "error", "hint"),
    [
        ("def choose(view)", RsncError, r"write `def choose\(self, view\)`"),
        ("async def choose(self, view)", RsncError, "not `async def`"),
        ("def chose(self, view)", InputError, "it has chose, so rename that"),
    ],
)
def test_a_wrong_method_says_what_to_write(head, error, hint):
    with pytest.raises(error, match=hint):
        Played(TREE, scheduler=scheduler(f"return {SEND}", head))


def test_a_rate_meant_as_mbps_gets_its_hint_under_80211a():
    with pytest.raises(RsncError, match=r"6 bps is not one of 802\.11a's rates.*bits a second"):
        warned("return Decision([first.packet], 6)", TREE | {"phy": "802.11a"})


def test_an_xor_that_no_one_can_decode_is_told_and_explained():
    scenario = {"receivers": {name: {"rate": "1 Mbps", "wants": {f"for-{name}": "30 ms"}} for name in "ab"}}
    with pytest.warns(InputWarning, match="3 XORs that no receiver"):
        run = rsnc.run(scenario, clock="sim", scheduler=lambda v: rsnc.Decision([r.packet for r in v.requests], 1e6))
    assert "no frame that could serve it" in run.explain()
    with pytest.raises(rsnc.RsncError, match="weight is above zero"):
        rsnc.run(scenario, clock="sim", scheduler=lambda view: min(view.max_clique(weight=lambda request: 0)))
    with pytest.raises(rsnc.InputError, match=r"as in mine\.py:Mine"):
        rsnc.run(scenario, clock="sim", scheduler="mine.py")
