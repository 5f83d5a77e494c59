import json
import math
import os
import re
import signal
import subprocess

import pytest

from benchmarks.validation import PAGE, rows_of
from common.log.events import Tx
from rsnc.running.sim import Simulation
from rsnc.validation import suite, wording
from rsnc.validation.checks import Check, Comparison, Finding, Trial, as_often, between, within
from rsnc.validation.subjects import bianchi, contention, rank, repair, success, topologies
from tests.processes import ENVIRONMENT, RSNC, call


def test_what_is_printed():
    printed = call("validate", "Airtime", "rfc8681", "--workers", 1).splitlines()
    assert printed[0].split() == ["expected", "measured", "tolerance"]
    assert printed[-1] == "Passed: 4 checks, with 93 comparisons."
    every_row = call("validate", "airtime", "--rows", "--workers", 1).splitlines()
    assert sum(line.startswith("ok ") for line in every_row) == 80
    assert max(map(len, printed + every_row)) <= wording.WIDTH


def test_the_groups_are_named():
    assert "did you mean 'bianchi'" in call("validate", "paper", "bianci", status=2)
    assert not [name for name in suite.GROUPS if name not in call("validate", "--help")]


def test_the_success_formula_meets_every_row():
    [finding] = suite.findings([("success", success.checks(1)[0])])
    assert (finding.passed, len(finding.comparisons)) == (True, 424)


def test_a_failed_audit_fails_its_check_alone(monkeypatch):
    play = Simulation.play

    def forged(self):
        play(self)
        next(event for event in self.logs["relay"].events if type(event) is Tx).airtime_ns += 1

    monkeypatch.setattr(Simulation, "play", forged)
    printed = call("validate", "rfc8681", "--workers", 1, status=1)
    assert "FAIL  the audit failed" in printed
    assert "1 of 2 checks failed, in rfc8681." in printed


def test_a_crash_fails_its_check(monkeypatch):
    monkeypatch.setattr(Simulation, "play", lambda _: 1 / 0)
    tree = json.loads(call("validate", "airtime", "--json", "--workers", 1, status=1))
    assert (tree["passed"], [check["passed"] for check in tree["checks"]]) == (False, [False, True])
    assert "ZeroDivisionError" in tree["checks"][0]["error"]


def test_a_worker_that_dies_fails_the_checks_that_are_left():
    checks = [("g", Check("w", "s", [Trial(os._exit, (status,))], list)) for status in (1, 2)]
    assert [finding.error for finding in suite.findings(checks, workers=2)] == ["a worker died"] * 2


def test_nothing_to_compare_is_no_pass():
    [finding] = suite.findings([("g", Check("w", "s", [], list))])
    assert not finding.passed


def test_checks_share_a_run():
    played = []
    trial = Trial(played.append, (1,))
    check = Check("w", "s", [trial], lambda _: [Comparison("c", 1, 1)])
    assert [finding.passed for finding in suite.findings([("g", check)] * 2, workers=1)] == [True, True]
    assert played == [1]


def test_a_failing_row_is_never_hidden_by_a_passing_one():
    rows = [within("near", 1, 1.1, 0.1, 1), *[between("far", 2, 2.01, 1, 2, 2) for _ in range(12)]]
    rows.append(within("no number", 1, math.nan, 1, 1))
    finding = Finding("g", Check("w", "s", [], list, table=True), rows)
    assert [line[:4] for line in wording.lines(finding, every_row=False)][1:] == ["FAIL"] * 10
    assert not rows[-1].passed
    json.dumps(wording.as_tree([finding], 1), allow_nan=False)


def test_a_share_may_be_four_standard_errors_out():
    assert [as_often("", 0.5, count, 10_000).passed for count in (4795, 4805, 5195, 5205)] == [False, True, True, False]
    # So many blocks tell GF(256)'s chance from certainty.
    field, block, blocks = rank.CASES[-1]
    assert not as_often("", rank.full_rank(field, block), blocks, blocks).passed


def test_the_closed_forms():
    cases = [(1, 5), (1, 10), (16, 10), (32, 10), (64, 10)]
    means = [round(repair.ideal_block(block, receivers, 0.2)[0] / block, 4) for block, receivers in cases]
    assert means == [1.9063, 2.3249, 1.4877, 1.4140, 1.3637]
    assert repair.ideal_block(3, 1, 0.2) == pytest.approx((3 / 0.8, math.sqrt(3 * 0.2) / 0.8))  # a negative binomial
    assert [round(rank.full_rank(field, 32), 6) for field in (2, 256)] == [0.288788, 0.996078]


@pytest.mark.parametrize(("corrected", "delivered", "failed"), [(False, "5.1%", "0.016"), (True, "1.0%", "0.012")])
def test_how_far_bianchis_model_is_from_ns3(corrected, delivered, failed):
    pairs = [(bianchi.predicted(cell, corrected), row) for cell, row in contention.by_ns3().items()]
    assert f"{max(abs(model[0] / row[0] - 1) for model, row in pairs):.1%}" == delivered
    assert f"{max(abs(model[1] - row[1]) for model, row in pairs):.3f}" == failed
    assert f"{delivered} and {failed}" in PAGE.read_text(encoding="utf-8")


def test_copes_factors_multiply_out_and_name_the_right_causes(monkeypatch):
    monkeypatch.setattr(topologies, "WARM_UP", 0)
    monkeypatch.setattr(topologies, "SECONDS", 1)
    pair, x = (finding.comparisons[1] for finding in suite.findings(suite.chosen(["cope"], 1)[:2], workers=1))
    for gain in (pair, x):
        assert gain.expected * math.prod(gain.factors.values()) == pytest.approx(gain.measured)
        assert gain.factors["a flow had no packet at the relay"] < 1
    # Alice and Bob hold what they sent. The X's destinations must say what they overheard, and have no packet to ride.
    assert (
        pair.factors["a packet was not known to be overheard"]
        == 1
        > x.factors["a packet was not known to be overheard"]
    )
    assert pair.factors["reports that contend alone"] > x.factors["reports that contend alone"]


def test_the_page_has_every_check_and_the_quick_ones_figures():
    """`scripts/validation --check` compares them all."""
    page = PAGE.read_text(encoding="utf-8")
    for group, check in suite.chosen([], 1):
        assert f"| `{group}`: {check.what} | {check.source} |" in page
    for finding in suite.findings(suite.chosen(["rfc8681", "airtime"], 1), workers=1):
        assert "\n".join(rows_of(finding)) in page
    for words in re.findall(r"^rsnc validate([^#\n]*)", page, re.MULTILINE):
        assert "Usage" in call("validate", *words.split(), "--help")
        assert suite.chosen([word for word in words.split() if word.isalpha()], 1)


def test_ctrl_c_ends_it_and_its_workers():
    words = [*RSNC, "validate", "rfc8681", "cope", "--workers", "2"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(words, **pipes, text=True, env=ENVIRONMENT, start_new_session=True) as process:
        next(line for line in process.stdout if line.startswith("ok"))
        os.killpg(process.pid, signal.SIGINT)
        _, errors = process.communicate(timeout=60)  # the pipes close only when the workers have gone too
    assert (process.returncode, re.sub(r"after \d", "after N", errors)) == (130, "Interrupted after N of 5 checks.\n")
