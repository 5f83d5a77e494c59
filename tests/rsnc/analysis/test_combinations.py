"""The audit of combinations: sound runs pass, whatever is sent, and forged ones fail."""

import random
from pathlib import Path

import pytest
from msgspec.structs import replace

from common import limits
from common.coding import decoder, elimination
from common.log.events import Hit, LogEnd, Miss, NewPacket, Overheard, Tx
from common.times import MS, NEVER
from rsnc import Decision
from rsnc.analysis.audit import Audit
from rsnc.analysis.checks import retention
from rsnc.analysis.checks.buckets import BYTE, trace_meter
from rsnc.analysis.checks.linear import bounds
from rsnc.analysis.merging import merged_events
from rsnc.analysis.records import Conditions, Violation
from tests import generators
from tests.chaos import CHAOS
from tests.scenarios import CONFIGS, Played, resolved
from tests.slow_host import SlowRun

LOSSY = {
    "phy": "802.11a",
    "receivers": {name: {"rate": "12 Mbps", "loss": 0.3, "delay": "1 ms"} for name in "ab"},
    "flows": {
        "f": {"to": "all", "every": "2 ms", "count": 25, "size": "500 B", "deadline": "20 ms"},
        "g": {"to": "a", "every": "5 ms", "count": 10, "size": "300 B", "deadline": "30 ms"},
    },
    "scheduler": CHAOS,
}


def audited(run, changes=None, relay_log_ends=NEVER):
    audit, logs = Audit(run.scenario, Conditions()), (run.logs | (changes or {})).values()
    list(audit.walk(merged_events(list(logs)), relay_log_ends))
    return audit


def forged(run, node, old, *new):
    """The audit's problem, with `new` in place of the line `old`."""
    lines = [event for line in run.logs[node] for event in (new if line is old else [line])]
    lines.sort(key=lambda event: (type(event) is LogEnd, event.t_ns))
    return audited(run, {node: lines}).problem


def combinations(run):
    return {tx.frame: tx for tx in run.events(Tx) if tx.coefficients}


def scripted(tree, *frames):
    """Each frame is its packets and its coefficients."""

    class Script:
        call_when_unconfirmed = True

        def __init__(self, _):
            self._frames = iter(frames)

        def choose(self, view):
            packets, coefficients = next(self._frames, ("", None))
            return Decision(list(packets), 10**7, None, coefficients) if packets else None

    return Played(tree, Script)


def batch(**receivers):
    """Each is given as what it has and what it wants. A frame takes 1 ms."""
    return {
        "packet_size": "1250 B",
        "side_information": "learned",
        "receivers": {
            name: {"rate": "10 Mbps", "has": list(has), "wants": dict.fromkeys(wants, "9 ms")}
            for name, (has, wants) in receivers.items()
        },
    }


@pytest.mark.parametrize("seed", range(24))
def test_random_runs_pass_on_each_clock_and_with_the_relays_log_cut(seed):
    rng = random.Random(seed)
    generators.write_inputs(Path(), CONFIGS)
    make = [generators.random_batch, generators.random_stream, generators.random_changing_stream][seed % 3]
    tree = make(rng) | {"scheduler": [CHAOS, "rlnc", CHAOS, "fec"][seed % 4], "duration": "50 ms"}
    tree |= {"side_information": "learned"} if seed % 5 else {}
    for flow in tree.get("flows", {}).values():
        flow |= {"size": "300 B"} if flow.get("size") == "1 B" else {}  # or the idle medium takes thousands of frames
    run = Played(tree)
    cut = run.logs["relay"][: len(run.logs["relay"]) * 2 // 3]
    assert not audited(run, {"relay": cut}, cut[-1].t_ns).problem
    pauses = {rng.choice(["relay", *tree["receivers"]]): [(10, rng.choice([13, 40]))]}
    slow = SlowRun(tree, pauses, lag=rng.choice([0, 2 * MS]))
    assert len(slow.hits) + len(slow.misses) == run["requests"]


@pytest.mark.parametrize("jitter", ["0 ms", "4 ms"])
@pytest.mark.parametrize(("room", "store"), [(3, 100), (256, 2), (256, 100)])
def test_runs_pass_where_decoders_overflow_stores_evict_and_packets_are_forgotten(room, store, jitter, monkeypatch):
    for module, name in ((elimination, "MOST_ROWS"), (decoder, "_LATE_PACKETS"), (bounds, "_KEPT")):
        monkeypatch.setattr(module, name, room)
    for module, name, value in ((limits, "COMBINED_PACKETS", 6), (bounds, "_FEWEST", 0), (retention, "_FEWEST", 0)):
        monkeypatch.setattr(module, name, value)
    links = {name: {"rate": "12 Mbps", "loss": 0.4, "delay": "4 ms", "jitter": jitter} for name in "ab"}
    flows = {"f": LOSSY["flows"]["f"] | {"count": 40}, "g": LOSSY["flows"]["g"] | {"count": 20, "deadline": "1 s"}}
    run = Played(LOSSY, receivers=links, flows=flows, store=store)
    assert any(hit.via for name in "ab" for hit in run.events(Hit, name) if hit.frame in combinations(run))


@pytest.fixture(scope="module")
def lossy():
    return Played(LOSSY)


def solved(run, kind):
    frames = combinations(run)
    found = [(node, line) for node in "ab" for line in run.events(kind, node) if line.frame in frames]
    assert len(found) > 1
    return found[:12]


def test_a_packet_that_combinations_gave_cannot_be_left_out(lossy):
    for node, hit in solved(lossy, Hit):
        assert forged(lossy, node, hit, Miss(hit.deadline_ns, hit.packet, "undecodable", hit.deadline_ns)), hit
    for node, overheard in solved(lossy, Overheard):
        assert forged(lossy, node, overheard), overheard


def test_a_hit_is_at_the_very_frame_that_determines_it():
    frames = ("pq", [1, 2]), ("pq", [2, 4]), ("pq", [1, 3]), ("pq", "random")
    run = scripted(batch(a=("", "pq"), slow=("", "pq")) | {"report_interval": "8 ms"}, *frames)
    hit = run.events(Hit, "slow")[0]
    assert (hit.frame, hit.t_ns) == (3, 3 * MS)
    assert "does not determine p" in forged(run, "slow", hit, replace(hit, frame=2, t_ns=2 * MS, model_ns=2 * MS))
    assert "frame 3 was a later combination" in forged(run, "slow", hit, replace(hit, frame=2, via=3))
    assert "had not just reached" in forged(run, "slow", hit, replace(hit, via=3))
    second, third = run.events(Tx)[1:3]
    assert "does not determine p" in forged(run, "relay", third, replace(third, coefficients=[3, 6]))
    assert "an earlier frame brought" in forged(run, "relay", second, replace(second, coefficients=[2, 5]))


def test_a_kept_xor_is_no_equation_but_its_packet_is():
    run = scripted(batch(a=("", "pqr")), ("pq", None), ("pq", [1, 2]))
    assert run["misses_by_reason"] == {"undecodable": 2, "passed_over": 1}
    miss, digest = run.events(Miss, "a")[0], run.events(NewPacket)[0].sha256
    assert "does not determine p" in forged(run, "a", miss, Hit(2 * MS, "p", 2, 9 * MS, digest, 2 * MS))
    for reason in ("loss", "passed_over", "late"):
        assert "they give undecodable" in forged(run, "a", miss, replace(miss, reason=reason))

    run = scripted(batch(a=("", "pqr")), ("pq", None), ("qr", [5, 7]), ("p", None))
    assert [(hit.frame, hit.via) for hit in run.events(Hit, "a")] == [(3, None), (1, 3), (2, 3)]


def test_under_fixed_a_combination_gives_only_the_one_packet_that_is_lacked():
    tree = batch(a=("q", "p"), b=("", "pq")) | {"side_information": "fixed"}
    run = scripted(tree, ("pq", [1, 2]), ("pq", [1, 3]))
    assert (run["hits"], run["misses_by_reason"]) == (1, {"undecodable": 2})
    miss, hit = run.events(Miss, "b")[0], run.events(Hit, "a")[0]
    assert "did not hold q" in forged(run, "b", miss, replace(hit, frame=2, t_ns=2 * MS, model_ns=2 * MS))
    assert "this is no miss" in forged(run, "a", hit, miss)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda tx: {"coefficients": [tx.coefficients[0] % 255 + 1, *tx.coefficients[1:]]}, "not the coefficients of"),
        (lambda tx: {"coefficients": tx.coefficients[1:]}, "for each packet"),
        (lambda tx: {"coefficients": [0, *tx.coefficients[1:]]}, "from 1 to 255"),
        (lambda tx: {"coefficients": None}, "the airtime is|header|repair key"),
        (lambda tx: {"repair_key": tx.repair_key + 1}, "the next repair key is"),
        (lambda tx: {"packets": tx.packets[::-1]}, "in order of arrival"),
        (lambda tx: {"header_bytes": tx.header_bytes + 1}, "the header of such a frame"),
        (lambda tx: {"airtime_ns": tx.airtime_ns - 4000}, "the airtime is"),
        (lambda tx: {"receivers": tx.receivers[1:]}, "does not name"),
        (lambda tx: {"receivers": tx.receivers * 2}, "twice"),
        (lambda tx: {"repairs": 1}, "no repairs"),
        (lambda tx: {"gain": 1.0}, "no repairs, gain"),
    ],
)
def test_a_forged_combination_fails(lossy, change, said):
    tx = next(tx for tx in combinations(lossy).values() if tx.repair_key and len(tx.packets) > 2 and tx.receivers)
    problem = forged(lossy, "relay", tx, replace(tx, **change(tx)))
    assert any(words in problem for words in said.split("|")), problem


def test_a_combination_that_is_logged_twice_fails(lossy):
    for tx in combinations(lossy).values():
        assert forged(lossy, "relay", tx, tx, tx)


def test_a_combination_names_no_link_whose_requests_have_closed(lossy):
    frames = [tx for tx in combinations(lossy).values() if tx.receivers == ["a"]]
    closed = [tx for tx in frames if any(name.startswith("f.") for name in tx.packets)]
    assert closed
    for tx in closed[:5]:
        assert "it names b" in forged(lossy, "relay", tx, replace(tx, receivers=["a", "b"]))


def test_only_a_proactive_xor_has_a_packet_that_no_one_waits_for():
    tree = batch(a=("", "pq"))
    tree["receivers"]["a"]["delay"] = "3 ms"
    run = scripted(tree, ("p", None), ("pq", None))
    first, second = run.events(Tx)
    assert (second.proactive, second.receivers, run["hits"]) == (True, ["a"], 2)
    assert "no request was waiting for p" in forged(run, "relay", second, replace(second, proactive=False))
    assert "none of its packets had been sent" in forged(run, "relay", first, replace(first, proactive=True))


def test_spare_frames_cannot_pass_a_traces_total():
    Path("t.down").write_text("10\n")
    link = resolved({"receivers": {"a": {"rate": "1 Gbps", "limit": {"trace": "t.down"}, "wants": {"p": "1 s"}}}})
    meter = trace_meter(link.links["a"])
    meter.check_pays_spare(meter.held(20 * MS) // BYTE, 20 * MS)
    with pytest.raises(Violation, match="passed its token bucket"):
        meter.check_pays_spare(100, 20 * MS)


def test_a_run_with_combinations_counts_them_and_no_frames_saved():
    frames = ("pqrs", [1, 1, 1, 1]), ("pqrs", [1, 2, 3, 4])
    alone = scripted(batch(a=("rs", "pq"), b=("pqr", "s")), ("pq", [1, 1]), ("pq", [1, 2]))
    both = scripted(batch(a=("rs", "pq"), b=("pq", "rs")), *frames)
    keys = ("hits", "combinations", "coded_frames", "frames_saved", "repairs")
    assert [[run[key] for key in keys] for run in (alone, both)] == [[2, 2, 2, None, 0], [4, 2, 2, None, 0]]
    assert "combinations" not in Played(batch(a=("", "p"))).summary


def test_the_audit_forgets_packets_and_equations_long_before_their_deadline():
    links = {name: {"rate": "50 Mbps", "loss": 0.05} for name in "ab"}
    flow = {"to": "all", "every": "1 ms", "count": 1300, "size": "10 B", "deadline": "1000 s"}
    audit = audited(Played({"receivers": links, "flows": {"f": flow}, "scheduler": "rlnc"}))
    assert len(audit._packets) < 800
    assert max(link._tracked for link in audit._decoding._solving.bounds.values()) < 50


def test_a_proactive_xor_gains_nothing_on_a_link_that_cannot_pay_for_it():
    generators.write_inputs(Path(), CONFIGS)
    link = {"rate": "10 Mbps", "loss": 0.1, "delay": "12 ms", "jitter": "8 ms", "burst": "3000 B"}
    link["limit"] = {"trace": {"file": "opportunities.txt", "loop": True}}
    flow = {"to": "d0", "every": "4 ms", "count": 50, "size": "1250 B", "deadline": "15 ms"}
    run = Played({"seed": 627, "receivers": {"d0": link}, "flows": {"f0": flow}, "scheduler": CHAOS})
    assert {tx.gain for tx in run.events(Tx) if tx.proactive and not tx.receivers} == {0}
