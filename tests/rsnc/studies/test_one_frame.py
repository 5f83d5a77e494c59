"""What a sweep of `frame_rate` counts. At 10 Mbps a packet of the usual size takes 1 ms."""

import pytest

import rsnc
from rsnc.studies.codinggraph import one_frame
from tests.scenarios import resolved


def measured(receivers, rate=10**7, link="10 Mbps", **keys):
    links = {name: {"rate": link} | own for name, own in receivers.items()}
    found = one_frame(resolved({"receivers": links, "scheduler": "edf", **keys}), rate)
    return found["satisfied"], found["failed"]


def test_the_heaviest_frame_is_sent_and_its_requests_are_counted():
    receivers = {"a": {"wants": {"p": "1 ms"}}, "b": {"wants": {"q": "1 ms"}}, "c": {"wants": {"q": "1 ms"}}}
    assert measured(receivers) == (2, 1)
    assert measured(receivers, packets={"p": {"benefit": 5}, "q": {"benefit": 2}}) == (1, 2)


def test_a_frame_is_only_as_long_as_its_own_packets():
    receivers = {"a": {"wants": {"p": "1 ms", "long": "1 s"}}, "b": {"wants": {"p": "1 ms"}}}
    assert measured(receivers, packets={"long": {"size": "12500 B"}}) == (2, 0)


def test_an_xor_on_a_radio_pays_for_each_of_its_headers():
    def satisfied(deadline):
        receivers = {"a": {"wants": {"p": deadline}, "has": ["q"]}, "b": {"wants": {"q": "1 s"}, "has": ["p"]}}
        return measured(receivers, 6 * 10**6, "6 Mbps", phy="802.11a")[0]

    alone = {"phy": "802.11a", "receivers": {"a": {"rate": "6 Mbps", "wants": {"p": "1 s"}}}}
    [request] = rsnc.run(rsnc.build_scenario(alone), clock="sim", scheduler="edf").requests()
    assert (satisfied(f"{request['delay_ns']} ns"), satisfied("1 s")) == (1, 2)


def test_a_rate_that_is_set_and_not_varied_is_refused():
    with pytest.raises(rsnc.InputError, match="frame_rate: list it under `vary`"):
        rsnc.sweep({"set": {"frame_rate": "10 Mbps"}, "vary": {"packets": [3]}, "seeds": 1}, workers=1)
