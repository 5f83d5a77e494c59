"""The audit catches a channel that breaks a rule of changing links. Each case breaks one, in the channel itself."""

from pathlib import Path

import pytest

from common.log.events import Abort
from common.radio.bottleneck import Bottleneck
from common.radio.bucket import TokenBucket
from common.times import NEVER
from relay.channel import restart, uplink
from relay.channel.downlink import Downlink
from relay.channel.impairments.bucket import Bucket
from relay.channel.impairments.stack import Stack
from relay.channel.uplink import Uplink
from relay.reports.loss_detector import LossDetector
from tests.scenarios import Played
from tests.slow_host import SlowRun

DIP = {"rate": {"0 s": "10 Mbps", "20 ms": "10 kbps", "50 ms": "10 Mbps"}}
RISE = {"rate": {"0 s": "1 Mbps", "9 ms": "1.1 Mbps"}}
OUTAGE = {"uplink": {"rate": {"0 s": "1 Mbps", "20 ms": "0 bps", "120 ms": "1 Mbps"}}}
TRACED = {"limit": {"trace": "t.down"}}


def tree(link, sends=False, every="10 ms"):
    Path("t.down").write_text("7\n")
    flow = {"to": ["b" if sends else "a"], "every": every, "count": 100, "deadline": "2 s"}
    receivers = {"a": {"rate": "10 Mbps"} | link, "b": {"rate": "10 Mbps"}}
    return {"receivers": receivers, "flows": {"f": flow | ({"from": "a"} if sends else {})}}


def keeps_unused(self, packet, size, now, deadline):
    self._marks[packet] = self._marks["never sent"] = self._smallest = 0


def refuses(self, transmission, fate):
    fate.drop = "tokens"


def at_any_rise(rates, airtime, now, end):
    until = rates[0](now).until
    return until if until < end else NEVER


def only_logs_it(self, outgoing):
    self._log.append(Abort(self._medium.event_queue.now, outgoing.frame.number))


CASES = {
    "unused opportunities are kept": (Bottleneck, "join", keeps_unused, (TRACED,), "passed its token"),
    "the same, on the way up": (Bottleneck, "join", keeps_unused, ({"uplink": TRACED}, True), "passed its token"),
    "bytes that came are refused": (Bucket, "apply", refuses, (TRACED,), "bucket could pay"),
    "a sender does not pay": (
        TokenBucket,
        "charge",
        lambda *_: True,
        ({"uplink": {"limit": "1kbit"}}, True),
        "passed its token",
    ),
    "a frame is aborted for nothing": (restart, "restart_time", at_any_rise, (RISE,), "no sooner"),
    "so is a sender's packet": (uplink, "restart_time", at_any_rise, (RISE, True), "no sooner"),
    "an aborted frame arrives": (Downlink, "_abort", only_logs_it, (DIP,), "was aborted"),
    "a report is lost to an outage": (
        Uplink,
        "hold_report",
        lambda self, sent, _: self._lose_report(sent),
        (OUTAGE,),
        "could not lose",
    ),
    "silence in an outage is a loss": (
        LossDetector,
        "timeout",
        lambda self, r, latest: latest + self.patience(r.link),
        (OUTAGE,),
        "too soon",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_broken_rule_is_caught(case, monkeypatch):
    owner, name, broken, scenario, said = CASES[case]
    Played(tree(*scenario))
    monkeypatch.setattr(owner, name, broken)
    with pytest.raises(AssertionError, match=said):
        Played(tree(*scenario))


@pytest.mark.parametrize(
    ("before", "change", "said"),
    [
        ({}, {"loss": "90%"}, "lost 0 of"),
        ({"loss": 0.5}, {"loss": "0"}, "drop, which|its loss is 0"),
        ({}, {"delay": "5 ms"}, "did not arrive"),
    ],
)
def test_a_change_that_is_logged_and_not_made_is_caught(before, change, said, monkeypatch):
    SlowRun(tree(before), changes=[(200, "a", change)])
    monkeypatch.setattr(Stack, "change", lambda *_: None)
    with pytest.raises(AssertionError, match=said):
        SlowRun(tree(before), changes=[(200, "a", change)])
