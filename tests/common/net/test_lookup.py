import socket

import pytest

from common.errors import InputError
from common.net import udp
from common.net.address import parse_address, show_address
from common.net.lookup import look_up

LO = socket.if_nametoindex("lo")


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        *((f"{host}:5", ("127.0.0.1", 5)) for host in ("localhost", "127.1", "[::ffff:127.0.0.1]", "0.0.0.0")),
        *((f"[{host}]:5", ("::1", 5, 0, 0)) for host in ("0:0::0001", "::")),
        *((f"[FE80::1%{scope}]:5", ("fe80::1", 5, 0, LO)) for scope in ("lo", LO)),
        ("[ff02::114%lo]:5", ("ff02::114", 5, 0, LO)),
    ],
)
def test_every_spelling_gives_the_address_as_a_socket_reports_it(text, meant):
    assert udp.resolve(parse_address(text)) == meant


def test_a_scope_survives_the_way_from_a_socket_to_text_and_back():
    assert show_address(("fe80::1", 5, 0, LO)) == str(look_up(("fe80::1", 5, 0, LO))) == "[fe80::1%lo]:5"
    assert show_address(parse_address("[fe80::1%absent0]:5")) == "[fe80::1%absent0]:5"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[fe80::1]:5", r"needs its interface, as in \[fe80::1%eth0\]:5; this host has lo"),
        ("[ff02::114]:5", "needs its interface"),
        ("[fe80::1%absent0]:5", "no interface 'absent0'"),
        ("239.1.2.3%absent0:5", "no interface 'absent0'"),
        ("127.0.0.1%lo:5", "only a multicast or an IPv6 link-local address"),
    ],
)
def test_an_interface_is_never_guessed_or_ignored(text, cause):
    with pytest.raises(InputError, match=cause):
        udp.resolve(parse_address(text))
