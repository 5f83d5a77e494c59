import pytest

from rsnc.running.doctor import Stage, examine_scenario, judge_host
from tests.processes import command
from tests.scenarios import bundled, resolved


def test_doctor_asks_for_more_dilation_on_a_slower_host():
    quick = judge_host([Stage(500, 10**5, 10**6), Stage(2000, 10**5, 2 * 10**6), Stage(4000, None, None)])
    slow = judge_host([Stage(125, 10**6, 4 * 10**6), Stage(500, 10**7, 10**8)])
    assert [(host.frames_per_s, host.shortest_deadline_ns) for host in (quick, slow)] == [
        (2000, 10**7),
        (125, 2 * 10**7),
    ]
    scenario = resolved(bundled("wifi"), duration="300 ms")
    assert examine_scenario(scenario, quick).dilation < examine_scenario(scenario, slow).dilation
    no_slack = resolved({"receivers": {"d": {"rate": "1 Mbps", "wants": {"p": "10 ms"}}}})
    assert examine_scenario(no_slack, quick).dilation is None


@pytest.mark.long
def test_doctor_measures_this_host():
    assert "dilation" in command("doctor", "paper-example").stdout.splitlines()[-1]
