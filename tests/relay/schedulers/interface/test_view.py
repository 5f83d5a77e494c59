"""What the view tells of links, frames and rank, and the decisions that combine."""

from statistics import mean

import numpy as np
import pytest

from common.errors import RsncError
from common.log.events import Drop, Hit, ReportReceived, Tx
from common.times import MS
from rsnc import Decision
from tests.scenarios import Played


def stream(count=1, deadline="200 ms", every="2 ms", **link):
    flow = {"to": "all", "every": every, "count": count, "deadline": deadline}
    return {"receivers": {"d": {"rate": "10 Mbps"} | link}, "flows": {"f": flow}}


class Calls:
    """`choose` is given the view and the scenario's own scheduler."""

    def __init__(self, choose, **attributes):
        self._choose = choose
        vars(self).update(attributes)

    def __call__(self, scheduler):
        self._scheduler = scheduler
        return self

    def choose(self, view):
        return self._choose(view, self._scheduler)


def watch(tree, look, **changes):
    seen = []

    def choose(view, scheduler):
        seen.append(look(view))
        return scheduler.choose(view)

    return seen, Played(tree, around=Calls(choose), **changes)


def links(tree, **changes):
    return watch(tree, lambda view: (view.now_ns, view.link("d")), **changes)[0]


def test_loss_is_estimated_and_followed_though_reports_are_lost():
    seen = links(stream(1500, loss={"0 s": 0.05, "1.5 s": 0.3}, report_loss=0.5, delay="5 ms"))
    before, after = ([link for now, link in seen if start < now / MS < start + 700] for start in (800, 2300))
    assert mean(link.loss for link in before) == pytest.approx(0.05, abs=0.025)
    assert mean(link.loss for link in after) == pytest.approx(0.3, abs=0.04)
    assert mean(link.report_loss for link in before + after) == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize(
    ("link", "least", "most"),
    [
        ({"loss": 0.2}, 1, 1.5),
        ({"loss": 0.1, "jitter": "4 ms"}, 1, 2),
        ({"bursts": {"good": "60 ms", "bad": "12 ms"}}, 6, 40),
    ],
)
def test_bursts_show_and_jitter_does_not_pass_for_them(link, least, most):
    assert least <= links(stream(800, delay="5 ms", **link), report_interval="2 ms")[-1][1].burstiness <= most


def test_a_delay_that_falls_does_not_pass_for_a_burst():
    seen = links(stream(200, delay={"0 s": "30 ms", "200 ms": "2 ms"}), report_interval="2 ms")
    assert {(link.loss, link.burstiness) for _, link in seen} == {(0, 1)}


def test_frames_that_a_link_could_not_hear_are_no_losses():
    tree = stream(200)
    tree["receivers"]["fast"] = {"rate": "50 Mbps"}
    tree["flows"]["own"] = tree["flows"]["f"] | {"to": "fast"}
    last = links(tree)[-1][1]
    assert last.loss == 0 < last.frames


def test_the_round_trip_is_timed():
    tree = stream(100, every="30 ms", rate="12 Mbps", delay="7 ms", uplink={"delay": "3 ms"})
    assert links(tree)[-1][1].round_trip_ns == 10 * MS
    assert links(tree, phy="802.11a")[-1][1].round_trip_ns > 10 * MS


def test_the_generator_is_seeded_and_disturbs_no_draw():
    tree = stream(30, loss=0.3)
    (one, played), (same, _), (other, _) = (watch(tree, lambda v: v.rng.random(), seed=seed) for seed in (1, 1, 2))
    assert one == same != other
    assert played.events(Drop) == Played(tree).events(Drop) != []


def test_what_is_in_flight_and_unconfirmed():
    def look(view):
        flying = [frame.packets for frame in view.in_flight("d")]
        return flying, [request.packet for request in view.unconfirmed], view.missing_rank("d"), view.lacks("d")

    seen, _ = watch(stream(6, delay="2 ms"), look, report_interval="0 s")
    assert seen[0] == ([], [], 1, [])
    assert seen[5] == ([("f.3",), ("f.4",)], ["f.3", "f.4"], 3, ["f.3", "f.4"])


def test_how_often_a_request_was_sent():
    seen, played = watch(stream(deadline="20 ms", loss=1), lambda view: view.times_sent(view.requests[0]))
    assert seen == list(range(played["transmissions"])) != [0]


def test_missing_rank_follows_the_reports():
    ranks = []

    def choose(view, _):
        ranks.append(view.missing_rank("d"))
        if not view.in_flight("d"):
            return Decision([request.packet for request in view.requests], 10**7, coefficients="random")
        return None

    played = Played(stream(4, every="0 s"), around=Calls(choose), report_interval="0 s")
    assert list(dict.fromkeys(ranks)) == [4, 3, 2, 1]
    assert (played["hits"], played["transmissions"], played["combinations"]) == (4, 4, 4)
    plain, *ranked, _ = (report.size for report in played.events(ReportReceived))
    assert ranked == [plain + 4, plain + 6, plain + 8]


def test_a_lost_combination_wakes_the_scheduler():
    def choose(view, _):
        return None if view.in_flight("d") else Decision(["f.0"], 10**7, coefficients=[7])

    played = Played(stream(loss={"0 s": 1, "1 ms": 0}, delay="2 ms"), around=Calls(choose))
    assert (played["hits"], played["transmissions"]) == (1, 2)


@pytest.mark.parametrize("asks", [True, False])
def test_only_a_scheduler_that_asks_is_called_for_unconfirmed_requests(asks):
    def choose(view, _):
        request = (view.requests or view.unconfirmed)[0]
        return Decision([request.packet], request.rate_bps) if view.times_sent(request) < 3 else None

    tree = stream(deadline="30 ms", delay="20 ms", loss={"0 s": 1, "2 ms": 0})
    played = Played(tree, around=Calls(choose, call_when_unconfirmed=asks))
    assert [tx.proactive for tx in played.events(Tx)] == ([False, True, True] if asks else [False])
    assert played["hits"] == asks


def test_an_attribute_that_answers_to_any_name_is_no_request_to_be_called():
    class Lenient(Calls):
        def __getattr__(self, name):
            return True

    def choose(view, scheduler):
        assert view.requests
        return scheduler.choose(view)

    assert Played(stream(5, delay="9 ms"), around=Lenient(choose))["hits"] == 5


def test_a_repeat_in_case_of_loss_pays_tokens():
    def choose(view, _):
        return Decision(["f.0"], 10**7)

    tree = stream(deadline="25 ms", delay="20 ms", limit="100 kbps")
    played = Played(tree, around=Calls(choose, call_when_unconfirmed=True))
    assert played["drops"]["tokens"] == played["transmissions"] - 1 > 0


def test_coefficients_stay_with_their_packets():
    decisions = iter([Decision(["f.1", "f.0"], 10**7, None, [5, 9]), Decision(("f.0", "f.1"), 10**7, None, b"\1\2")])
    played = Played(stream(2, every="0 s"), around=Calls(lambda *_: next(decisions, None)))
    first = played.events(Tx)[0]
    assert (first.packets, first.coefficients) == (["f.0", "f.1"], [9, 5])
    assert [(hit.packet, hit.frame) for hit in played.events(Hit, "d")] == [("f.0", 2), ("f.1", 2)]


@pytest.mark.parametrize(
    ("seqs", "coefficients", "header"),
    [(range(2), "random", 60), (range(30), "random", 60), (range(30), [1] * 30, 88), ([0, 1, 5], "random", 90)],
)
def test_a_run_has_a_header_of_fixed_size_which_takes_airtime(seqs, coefficients, header):
    decision, foreseen = Decision([f"f.{seq}" for seq in seqs], 6 * 10**6, None, coefficients), []

    def choose(view, _):
        foreseen.append(view.airtime_ns(decision.packets, decision.rate_bps, coefficients) if not foreseen else 0)
        return decision if foreseen[-1] else None

    [tx] = Played(stream(30, every="0 s", rate="6 Mbps"), around=Calls(choose), phy="802.11a").events(Tx)
    assert tx.header_bytes == header
    assert [tx.airtime_ns] == foreseen[:1] == [20_000 + 4000 * -(-(22 + 8 * (1250 + header)) // 24)]


@pytest.mark.parametrize(
    ("packets", "coefficients", "cause"),
    [
        ("f.0 f.1", [1, 0], "coefficient 0 of f.1"),
        ("f.0 f.1", [256, 1], "coefficient 256 of f.0"),
        ("f.0 f.1", [1, 2.0], "coefficient 2.0 of f.1"),
        ("f.0 f.1", [True, 1], "coefficient True of f.0"),
        ("f.0 f.1", [1], "each of its 2 packets, and has 1"),
        ("f.0 f.1", [], "each of its 2 packets, and has 0"),
        ("f.0", iter(int, 1), "has more"),
        ("f.0 f.0", [1, 2], "f.0 is named twice"),
        ("f.0", "Random", "coefficients 'Random' are neither"),
        ("f.0", 7, "coefficients 7 are neither"),
        ("f.0 f.1", {1, 2}, "are neither"),
        ("f.0 g.1", "random", "unknown packet 'g.1'"),
        (" ".join(f"f.{seq}" for seq in range(257)), "random", "at most 256 packets, not 257"),
    ],
    ids=lambda value: str(value)[:20] if isinstance(value, str) else "",
)
def test_a_bad_coefficient_is_named(packets, coefficients, cause):
    around = Calls(lambda *_: Decision(packets.split(), 10**7, coefficients=coefficients))
    with pytest.raises(RsncError, match=cause):
        Played(stream(257, every="0 s", deadline="9 s"), around=around, window=300)


def test_the_packets_kept_for_combinations_are_bounded():
    tree = stream(700, deadline="99 s", loss={"0 s": 1, "1 ms": 0})
    seen, _ = watch(tree, lambda view: list(view.sent), repair=False)
    assert seen[-1] == ["f.0", *(f"f.{seq}" for seq in range(699 - 256, 699))]
    assert max(map(len, watch(stream(40, deadline="20 ms"), lambda view: list(view.sent))[0])) == 10


def test_numpys_values_are_taken_as_plain_ones():
    class Numpy:
        def choose(self, view):
            first = view.requests[0]
            assert type(view.most_packets(np.int64(60_000))) is int
            return Decision([first.packet], first.rate_bps, to=np.str_(first.receiver))

    tree = {"receivers": {"a": {"rate": "1 Mbps", "wants": {"p": "1 s"}}}}
    assert [type(tx.to) for tx in Played(tree, around=lambda _: Numpy()).events(Tx)] == [str]


@pytest.mark.parametrize(
    ("link", "limit"),
    [
        ({}, np.inf),
        ({"limit": "20 Mbps"}, np.inf),
        ({"limit": "2 Mbps"}, 2e6),
        ({"rate": {"0 s": "10 Mbps", "1 s": "5 Mbps"}}, 10e6),
    ],
)
def test_a_links_limit_is_its_buckets_fill(link, limit):
    seen = []

    def choose(view, scheduler):
        seen.append(view.link("d").limit_bps)
        return scheduler.choose(view)

    Played(stream(**link), Calls(choose))
    assert seen == [limit]
