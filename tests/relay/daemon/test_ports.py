"""Nothing is sent to the addresses that are named here."""

from pathlib import Path

import pytest

from common.errors import InputError
from common.net.loops import HERE
from relay.daemon.ports import check_ports
from tests.processes import call, written
from tests.scenarios import resolved

FAR, FARTHER = "198.51.100.1", "198.51.100.2"


def tree(**flows):
    receivers = {name: {"rate": "10 Mbps"} for name in "ab"}
    return {"receivers": receivers, "flows": {name: {"deadline": "1 s"} | keys for name, keys in flows.items()}}


def loops(listen, to, sender=None, hosts=(HERE, HERE)):
    scenario = resolved(tree(f={"listen": listen, "to": {"a": to}, "from": sender}))
    try:
        check_ports(scenario, hosts=dict(zip("ab", hosts, strict=False)))
    except InputError as error:
        assert f"a would send the flow 'f' to {to}" in str(error)
        return True
    return False


@pytest.mark.parametrize(
    ("listen", "to", "expected"),
    [
        ("127.0.0.1:5", "localhost:5", True),
        ("localhost:5", "127.1:5", True),
        ("127.0.0.1:5", "[::ffff:127.0.0.1]:5", True),
        ("127.0.0.1:5", "0.0.0.0:5", True),
        ("0.0.0.0:5", "127.0.1.1:5", True),
        ("[::]:5", "127.0.0.1:5", True),
        ("[::1]:5", "[0::1]:5", True),
        ("[fe80::1%lo]:5", "[fe80::1%1]:5", True),
        ("239.1.2.3:5", "239.1.2.3%lo:5", True),
        ("0.0.0.0:5", "239.1.2.3:5", True),
        ("127.0.0.1:5", "localhost:6", False),
        ("127.0.0.1:5", "127.0.1.1:5", False),
        ("0.0.0.0:5", "[::1]:5", False),
        ("0.0.0.0:5", f"{FAR}:5", False),
        ("[fe80::1%x]:5", "[fe80::1%y]:5", False),
        ("239.1.2.3%x:5", "239.1.2.3%y:5", False),
        ("239.1.2.3:5", "239.1.2.4:5", False),
    ],
)
def test_a_flow_that_would_feed_itself_on_one_host(listen, to, expected):
    assert loops(listen, to) == expected


@pytest.mark.parametrize(
    ("listen", "to", "sender", "hosts", "expected"),
    [
        ("0.0.0.0:5", "localhost:5", None, (FAR,), False),
        ("0.0.0.0:5", "localhost:5", None, (), False),
        ("0.0.0.0:5", "localhost:5", "b", (), False),
        ("0.0.0.0:5", "localhost:5", "b", (FAR, FARTHER), False),
        ("0.0.0.0:5", "localhost:5", "b", (FAR, FAR), True),
        ("0.0.0.0:5", f"{FARTHER}:5", "b", (FAR, FARTHER), True),
        ("0.0.0.0:5", f"{FAR}:5", "b", (FAR, FARTHER), False),
        ("[fe80::1%x]:5", "[fe80::1%y]:5", None, (FAR,), True),
        ("[ff02::114%x]:5", "[ff02:0::114%x]:5", None, (FAR,), True),
    ],
)
def test_an_address_is_read_on_its_own_nodes_host(listen, to, sender, hosts, expected):
    assert loops(listen, to, sender, hosts) == expected


def test_a_port_that_was_picked_is_checked_too():
    scenario = resolved(tree(f={"listen": "127.0.0.1:0", "to": {"a": "127.0.0.1:5"}}))
    with pytest.raises(InputError, match="back into the run"):
        check_ports(scenario, hosts={"a": HERE}, listening={1: "127.0.0.1:5"})


def test_two_flows_may_share_a_group_or_ask_for_any_port_and_no_other():
    def check(*addresses):
        flows = {name: {"listen": listen, "to": "a"} for name, listen in zip("fg", addresses, strict=True)}
        check_ports(resolved(tree(**flows)), hosts={})

    check("239.1.2.3:5", "239.1.2.3:5")
    check("127.0.0.1:0", "127.0.0.1:0")
    with pytest.raises(InputError, match="cannot listen"):
        check("127.0.0.1:5", "localhost:5")


F = {"listen": "127.0.0.1:5", "to": {"a": "localhost:6"}}


@pytest.mark.parametrize(
    ("words", "flows", "cause"),
    [
        (["run"], {"f": F, "g": {"listen": "127.0.0.1:6", "to": {"b": "localhost:5"}}}, "the flow 'g' listens"),
        (["run"], {"f": F, "g": {"listen": "0.0.0.0:5", "from": "a", "to": "b"}}, "'g' cannot listen on 0.0.0.0:5"),
        (["relay", "--listen", "localhost:5"], {"f": F}, "since the relay listens on 127.0.0.1:5"),
        (["relay", "--listen", "239.1.2.3%lo:7"], {"f": F}, "--listen: 239.1.2.3%lo:7 is a multicast group"),
    ],
)
def test_the_refusal_comes_before_anything_is_written(words, flows, cause, monkeypatch):
    monkeypatch.setenv("RSNC_KEY", "the tests' key")
    assert cause in call(*words, written(tree(**flows) | {"duration": "1 ms"}), "--out", "run", status=2)
    assert not Path("run").exists()


def test_a_receiver_is_not_left_to_wait_for_port_0():
    assert "--relay: no relay is on port 0" in call("receiver", "a", "--relay", "127.0.0.1:0", status=2)
