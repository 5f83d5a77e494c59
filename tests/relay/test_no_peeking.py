"""A scheduler knows only what a real relay could."""

import gc
import random
from itertools import zip_longest
from pathlib import Path
from types import FunctionType, ModuleType
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common.log.events import Ack, Drop, Tx, UplinkTx
from common.times import MS, NEVER
from relay.channel.impairments.base import Hop
from relay.station import RelayStation
from rsnc.running.bundled import CONFIGS
from tests.generators import random_hard_stream, write_inputs
from tests.recorded.probe import shown
from tests.scenarios import Played, bundled

ARRIVES, LOST = 0.0, 1.0  # as draws


class Watched:
    """A run, with every view that its scheduler was shown and all that the relay's radio heard."""

    def __init__(self, tree, hop=None, number=0, draw=None):
        """That draw of the hop, a direction and a receiver, is replaced."""
        self.views, self.heard, self._tree = [], [], tree
        draws, received = Hop.draws, RelayStation.report_received

        def rigged(own, purpose):
            if (purpose, own.direction, own.link.name) != ("loss", *(hop or ())):
                return draws(own, purpose)
            return (draw if k == number else value for k, value in enumerate(draws(own, purpose)))

        def noted(station, link, report, sent, waited):
            self.heard.append((station._event_queue.now, link, repr(report), sent))
            received(station, link, report, sent, waited)

        with patch.object(Hop, "draws", rigged), patch.object(RelayStation, "report_received", noted):
            self.played = Played(tree, around=self._watching)
        # A radio senses a receiver's turn on the medium, and acknowledges what it gets.
        self.sensed = [(turn.t_ns, turn.receiver, turn.airtime_ns, turn.lost) for turn in self.played.events(UplinkTx)]
        self.sensed = sorted([*self.sensed, *((ack.t_ns, "ack") for ack in self.played.events(Ack))])

    def _watching(self, scheduler):
        self._scheduler, self.call_when_unconfirmed = scheduler, scheduler.proactive
        self._receivers = list(self._tree["receivers"])
        return self

    def choose(self, view):
        told = [
            (view.link(name), view.in_flight(name), view.lacks(name), view.missing_rank(name))
            for name in self._receivers
        ]
        self.views.append((*(shown(view) if view.requests else [view.now_ns]), view.unconfirmed, told))
        return self._scheduler.choose(view)


def first_difference(one, other):
    """The time of it. A report that comes in one run and is absent from the other is a difference."""
    pairs = zip_longest(one, other, fillvalue=(NEVER,))
    return next((min(ours[0], theirs[0]) for ours, theirs in pairs if ours != theirs), NEVER)


def assert_no_sooner(tree, hop, number):
    """Gives when the relay could first have told the two runs apart."""
    arrived, lost = (Watched(tree, hop, number, draw) for draw in (ARRIVES, LOST))
    told = min(first_difference(arrived.heard, lost.heard), first_difference(arrived.sensed, lost.sensed))
    assert first_difference(arrived.views, lost.views) >= told
    return told


def repeats_to_limited_links(rng):
    """Near receivers have their repairs while far ones, behind buckets, have yet to report."""
    receivers = {f"near{k}": {"rate": "24 Mbps", "loss": 0.4} for k in range(2)}
    for k in range(2):
        bucket = {"limit": f"{rng.choice([2, 4])} Mbps", "burst": f"{rng.choice([2500, 9000])} B"}
        receivers[f"far{k}"] = {"rate": "24 Mbps", "loss": 0.2, "delay": f"{rng.choice([8, 20])} ms"} | bucket
    return {
        "seed": rng.randrange(999),
        "phy": rng.choice(["ideal", "ideal", "802.11a"]),
        "scheduler": rng.choice(["edf", "cope", "rsnc", "lookahead"]),
        "report_interval": "1 ms",
        "receivers": receivers,
        "flows": {"f": {"to": "all", "every": "5 ms", "count": 8, "deadline": "90 ms"}},
    }


@pytest.mark.parametrize("seed", range(20))
def test_a_repeat_does_not_show_in_the_tokens_that_its_first_copy_was_lost(seed):
    rng = random.Random(seed)
    tree = repeats_to_limited_links(rng)
    far = rng.choice(["far0", "far1"])
    first_copies = [tx for tx in Played(tree).events(Tx) if far in tx.receivers][:3]
    for tx in first_copies:
        assert assert_no_sooner(tree, ("down", far), tx.frame - 1) > tx.t_ns + 8 * MS
    assert first_copies


@pytest.mark.parametrize("scheduler", ["rsnc", "adaptive"])
def test_under_dcf_only_an_ack_tells_sooner_than_a_report(scheduler):
    tree = repeats_to_limited_links(random.Random(1)) | {"phy": "802.11a", "mac": "dcf", "scheduler": scheduler}
    frames = [tx for tx in Played(tree).events(Tx) if not tx.collided]
    plain = next(tx for tx in frames if "far0" in tx.receivers and not tx.addressee)
    assert assert_no_sooner(tree, ("down", "far0"), plain.frame - 1) > plain.t_ns + 8 * MS
    addressed = next(tx for tx in frames if tx.addressee)
    told = assert_no_sooner(tree, ("down", addressed.addressee), addressed.frame - 1)
    assert told == addressed.t_ns + addressed.airtime_ns + 16_000


@pytest.mark.parametrize("scheduler", ["rlnc(block=3)", "fec(rate=0.5)", "adaptive"])
@pytest.mark.parametrize("seed", range(3))
def test_a_lost_combination_shows_in_no_estimate_before_a_report(scheduler, seed):
    tree = repeats_to_limited_links(random.Random(seed)) | {"scheduler": scheduler}
    first = next(tx for tx in Played(tree).events(Tx) if tx.coefficients and "far0" in tx.receivers)
    assert assert_no_sooner(tree, ("down", "far0"), first.frame - 1) > first.t_ns + 8 * MS


@given(st.integers(0, 10**6), st.sampled_from(["down", "down", "down", "up", "report"]))
@settings(max_examples=30)
def test_one_loss_draw_changes_no_view_until_the_relay_could_have_been_told(seed, direction):
    rng = random.Random(seed)
    write_inputs(Path(), CONFIGS)
    tree = random_hard_stream(rng) | {"duration": "30 ms", "scheduler": rng.choice(["edf", "dsf", "rsnc"])}
    tree["flows"]["shared"] = {"to": "all", "every": "4 ms", "size": "500 B", "deadline": "80 ms"}
    name = rng.choice(list(tree["receivers"]))
    for link in tree["receivers"].values():
        link |= {"loss": 0.4, "delay": "0 ms"}
    tree["receivers"][name] |= {"limit": "900 kbps", "burst": "20 kB", "delay": f"{rng.choice([0, 12, 25])} ms"}
    meant_for_it = [tx.frame - 1 for tx in Played(tree).events(Tx) if name in tx.receivers]
    number = rng.choice(meant_for_it) if direction == "down" and meant_for_it else rng.randrange(6)
    assert_no_sooner(tree, (direction, name), number)


def test_with_no_reports_the_losses_make_no_difference_at_all():
    tree = repeats_to_limited_links(random.Random(1)) | {"phy": "ideal"}
    for link in tree["receivers"].values():
        link["report_loss"] = 1
    one, other = (Watched(tree | {"seed": seed}) for seed in (1, 2))
    assert one.played.events(Drop) != other.played.events(Drop)
    assert one.views == other.views != []


def test_a_view_shows_nothing_of_a_links_future():
    def views(rate):
        link = {"rate": {"0 s": "2 Mbps", "50 ms": rate}, "burst": "5 kB"}
        flow = {"to": "all", "every": "2 ms", "count": 40, "deadline": "100 ms"}
        return Watched({"receivers": {"d": link}, "flows": {"f": flow}}).views

    assert 50 * MS <= first_difference(views("1 Mbps"), views("50 Mbps")) < NEVER


def test_nothing_of_the_channel_can_be_reached_from_a_view():
    modules = set()

    class Prying:
        def __init__(self, scheduler):
            self._scheduler = scheduler

        def choose(self, view):
            seen, left = set(), [view]
            while left:
                thing = left.pop()
                if id(thing) not in seen and not isinstance(thing, type | ModuleType | FunctionType):
                    seen.add(id(thing))
                    modules.add(type(thing).__module__)
                    left += gc.get_referents(thing)
            return self._scheduler.choose(view)

    Played(bundled("starter"), around=Prying)
    assert {"relay.links", "relay.queues.requests"} <= modules
    barred = ("relay.channel", "relay.control", "common.radio.fate", "common.scenario", "common.event_queue")
    assert not [module for module in modules if module.startswith(barred)]


def test_a_report_that_never_gets_on_the_air_does_not_wake_the_scheduler():
    """`far` hears the first frame as its link goes down, while a request of `slow` is waiting for tokens."""
    far = {"rate": {"0 s": "24 Mbps", "5 ms": "0 bps"}, "delay": "10 ms", "loss": 0.5, "wants": {"p": "20 ms"}}
    slow = {"rate": "24 Mbps", "limit": "200 kbps", "wants": {"q": "1 s", "r": "1 s"}}
    tree = {"phy": "802.11a", "scheduler": "edf", "receivers": {"far": far, "slow": slow}}
    assert assert_no_sooner(tree, ("down", "far"), 0) == NEVER
