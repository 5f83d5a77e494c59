import shutil
from pathlib import Path

import pytest

from common.errors import InputError, RsncError
from common.log.events import Tx
from common.parts import ACCESS_POINTS, SCHEDULERS
from tests.processes import ROOT
from tests.scenarios import Played, base_instance, bundled

TEMPLATE = """\
from rsnc import Decision, Wait

class Mine:
    def choose(self, view):
        first = view.requests[0]
        return {}
"""


def scheduler(answer):
    Path("mine.py").write_text(TEMPLATE.format(answer))
    return "mine.py:Mine"


def test_one_that_ignores_the_buckets_gets_tokens_drops():
    link = {"rate": "20 Mbps", "limit": "2 Mbps", "wants": {f"p{k}": "1 s" for k in range(5)}}
    played = Played({"receivers": {"d": link}}, scheduler=scheduler("Decision([first.packet], first.rate_bps)"))
    assert played["drops"]["tokens"] > 0
    assert played["hits"] == 5
    assert Played({"receivers": {"d": link}})["drops"]["tokens"] == 0


def test_the_view_gives_the_graph_a_clique_search_and_a_way_to_wait():
    facts = "view.graph.number_of_edges(), view.holds('d1', 'p2'), view.holds('d1', 'p1'), view.tokens('d1')"
    clique = "view.max_clique(weight=lambda r: 0.5 * (r.receiver != 'd2'))"
    answer = f"Wait(7) if view.now_ns < 7 else Decision([r.packet for r in {clique}], 2000, str(({facts})))"
    first = Played(bundled("paper-example"), scheduler=scheduler(answer)).events(Tx)[0]
    assert (first.t_ns, first.packets, first.why) == (7, ["p1", "p3"], "(3, True, False, inf)")


def test_one_that_never_sends_does_not_hang_the_run():
    assert Played(bundled("paper-example"), scheduler=scheduler("None"))["misses"] == 3


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ("Decision(['p9'], 1000)", "unknown packet 'p9'"),
        ("Decision(['p1'], 0)", "rate 0 is not a positive"),
        ("Decision(['p1'], float('nan'))", "not a positive"),
        ("Decision([], 1000)", "no packet"),
        ("Wait(0)", "already"),
        ("'p1'", "gave a str"),
        ("1 / 0", "ZeroDivisionError.*mine.py:6"),
        ("setattr(first, 'deadline_ns', 0)", "FrozenInstanceError"),
        ("view.graph.clear()", "Frozen graph"),
    ],
)
def test_an_impossible_decision_stops_the_run_with_its_cause(answer, cause):
    with pytest.raises(RsncError, match=f"scheduler mine.py:Mine .*{cause}"):
        Played(bundled("paper-example"), scheduler=scheduler(answer))


@pytest.mark.parametrize(("name", "cause"), [("mine.py:Mien", "did you mean 'Mine'"), ("absent.py:X", "no file")])
def test_one_that_cannot_be_loaded_is_bad_input(name, cause):
    scheduler("None")
    with pytest.raises(InputError, match=cause):
        Played(bundled("paper-example"), scheduler=name)


@pytest.mark.parametrize("name", SCHEDULERS)
def test_a_copy_of_a_built_in_scheduler_plays_as_a_users(name):
    shutil.copy(ROOT / "relay" / "schedulers" / f"{name}.py", "copy_of_it.py")
    trees = [base_instance(4, packets=6, receivers=6), *([] if name == "optimal" else [bundled("starter")])]
    # What those two bring with their names, a copy must be given in the scenario.
    keys = {"side_information": "fixed", "reports": name == "unicast"} if name in ACCESS_POINTS else {}
    for tree in trees:
        built_in, copy = (Played(tree, scheduler=given, **keys) for given in (name, f"copy_of_it.py:{name.title()}"))
        assert [log[1:] for log in copy.logs.values()] == [log[1:] for log in built_in.logs.values()]


def test_a_built_in_schedulers_decision_is_scored_again_once_it_is_changed():
    Path("slow.py").write_text(
        "from dataclasses import replace\n"
        "from relay.schedulers.rsnc import Rsnc\n"
        "class Slow(Rsnc):\n"
        "    def choose(self, view):\n"
        "        return replace(super().choose(view), rate_bps=2000)\n"
    )
    first = Played(bundled("paper-example"), scheduler="slow.py:Slow").events(Tx)[0]
    assert (first.packets, first.rate_bps, first.gain, first.steps) == (["p1"], 2000, 0, None)


@pytest.mark.parametrize(("why", "logged"), [("42", "42"), ("'x' * 5000", "x" * 1000)])
def test_a_reason_is_logged_as_short_text_whoever_scored_the_decision(why, logged):
    answer = f"__import__('dataclasses').replace(Edf().choose(view), why={why})"
    Path("mine.py").write_text("from relay.schedulers.edf import Edf\n" + TEMPLATE.format(answer))
    assert Played(bundled("paper-example"), scheduler="mine.py:Mine").events(Tx)[0].why == logged


def test_a_view_that_is_kept_still_shows_its_requests():
    Path("keeper.py").write_text(
        "from rsnc import Decision\n"
        "class Keeper:\n"
        "    views = []\n"
        "    def choose(self, view):\n"
        "        why = str([(len(kept.requests), len(kept.graph)) for kept in self.views])\n"
        "        self.views.append(view)\n"
        "        return Decision([view.requests[0].packet], view.requests[0].rate_bps, why)\n"
    )
    assert Played(bundled("paper-example"), scheduler="keeper.py:Keeper").events(Tx)[1].why == "[(3, 3)]"


@pytest.mark.parametrize(
    "answer",
    [
        "Decision([r.packet for r in view.max_clique()], 10**7)",
        "fast.serve(view, view.max_clique())",
        "(Edf().choose(view), view.max_clique())[0]",
        "replace(Rsnc().choose(view), rate_bps=10**7)",
        "replace(Dsf().choose(view), rate_bps=10**7)",
        "Lookahead().choose(view)",
    ],
)
def test_a_search_that_ran_out_of_steps_is_counted_however_the_decision_is_made(answer):
    built_in = [f"from relay.schedulers.{name} import {name.title()}" for name in ("edf", "dsf", "rsnc", "lookahead")]
    imports = ["from dataclasses import replace", "from relay.schedulers.interface import fast", *built_in]
    Path("mine.py").write_text("\n".join([*imports, TEMPLATE.format(answer)]))
    tree = base_instance(1)
    tree["receivers"]["d1"]["loss"] = 0.1  # or lookahead would plan it all at once, with no clique search
    short, ample = (Played(tree, scheduler="mine.py:Mine", search_steps=steps) for steps in (1, 10**6))
    assert short.events(Tx)[0].cut_short
    assert (short["decisions_cut_short"] > 0, ample["decisions_cut_short"]) == (True, 0)
