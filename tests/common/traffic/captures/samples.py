"""Valid captures of every shape that is read, each with the datagrams that it holds."""

import gzip
import struct

from common.times import MS, SECOND
from tests.common.traffic.captures import building as b

PAYLOADS = [b"one", bytes(range(256)) * 2, b"", b"the fourth"]
CLEAN = [(number * MS, payload) for number, payload in enumerate(PAYLOADS)]
PACKETS = [(b.ip6 if number % 2 else b.ip4)(b.udp(payload)) for number, payload in enumerate(PAYLOADS)]
BIG = bytes(n * 7 % 251 for n in range(3001))

_TAG, _OUTER_TAG = b"\x81\x00\x00\x05", b"\x88\xa8\x00\x06"
_LABEL, _LAST_LABEL = b"\x00\x10\x00\x40", b"\x00\x11\x01\x40"
_MPLS = b"\x88\x47" + _LABEL + _LAST_LABEL


def _isl(packet):
    inner = b.ethernet(packet) + bytes(4)
    return b"\x01\x00\x0c\x00\x00\x00" + b.MACS[6:] + (len(inner) + 12).to_bytes(2) + b.SNAP + bytes(6) + inner


FRAMINGS = {
    "ethernet": (1, b.ethernet),
    "padding and fcs": (1, lambda p: b.ethernet(p).ljust(60, b"\0") + b"\xde\xad\xbe\xef"),
    "fcs in the link type": (0x24000001, lambda p: b.ethernet(p).ljust(60, b"\0") + b"\xde\xad\xbe\xef"),
    "vlan": (1, lambda p: b.MACS + _TAG + b.typed(p)),
    "three tags": (1, lambda p: b.MACS + _OUTER_TAG + _OUTER_TAG + _TAG + b.typed(p)),
    "802.3": (1, lambda p: b.MACS + (len(p) + 8).to_bytes(2) + b.SNAP + b.typed(p)),
    "isl": (1, _isl),
    "mpls": (1, lambda p: b.MACS + _MPLS + p),
    "mpls in vlan": (1, lambda p: b.MACS + _TAG + _MPLS + p),
    "pseudowire": (1, lambda p: b.MACS + _MPLS + bytes(4) + b.ethernet(p)),
    "pppoe": (1, lambda p: b.MACS + b.pppoe(b.ppp(p))),
    "pppoe in qinq": (1, lambda p: b.MACS + _OUTER_TAG + _TAG + b.pppoe(b.ppp(p))),
    "mpls in pppoe": (1, lambda p: b.MACS + b.pppoe(b"\x02\x81" + _LAST_LABEL + p)),
    "cooked": (113, lambda p: b.cooked(b.typed(p))),
    "vlan in cooked": (113, lambda p: b.cooked(_TAG + b.typed(p))),
    "mpls in cooked": (113, lambda p: b.cooked(_MPLS + p)),
    "pppoe in cooked": (113, lambda p: b.cooked(b.pppoe(b.ppp(p)))),
    "cooked 2": (276, lambda p: b.cooked2(b.typed(p))),
    "qinq in cooked 2": (276, lambda p: b.cooked2(_OUTER_TAG + _TAG + b.typed(p))),
    "null": (0, lambda p: struct.pack("<I", 30 if p[0] >> 4 == 6 else 2) + p),
    "loop": (108, lambda p: struct.pack(">I", 24 if p[0] >> 4 == 6 else 2) + p),
    "raw": (101, bytes),
    "ppp": (9, lambda p: b"\xff\x03" + b.ppp(p)),
    "compressed ppp": (9, lambda p: b.ppp(p)[1:]),
    "serial ppp": (50, lambda p: b"\xff\x03" + b.ppp(p)),
    "bare pppoe": (51, lambda p: b.pppoe(b.ppp(p))[2:]),
    "ppp with direction": (204, lambda p: b"\x01\xff\x03" + b.ppp(p)),
    "cisco hdlc": (104, lambda p: b"\x0f\x00" + b.typed(p)),
    "802.11": (105, b.wifi),
    "four addresses": (105, lambda p: b.wifi(p, b"\x08\x03", b.MACS[6:])),
    "qos": (127, lambda p: b.radiotap(b.wifi(p, b"\x88\x02", bytes(2)))),
    "padded qos": (127, lambda p: b.radiotap(b.wifi(p, b"\x88\x02", bytes(4)), 0x20)),
    "ht control and fcs": (127, lambda p: b.radiotap(b.wifi(p, b"\x88\x82", bytes(6)) + bytes(4), 0x10)),
}


def _files():
    timed = b.spaced(PACKETS)
    for order in "<>":
        for magic in (0xA1B2C3D4, 0xA1B23C4D):
            yield f"pcap {magic:x} {order}", b.pcap(timed, order=order, magic=magic)
        for kind in (b.enhanced, b.obsolete):
            packets = b"".join(kind(time // 1000, packet, order=order) for time, packet in timed)
            yield f"{kind.__name__} {order}", b.section(order) + b.interface(order=order) + packets
    yield "modified pcap", b.pcap(b.spaced(map(b.ethernet, PACKETS)), 1, magic=0xA1B2CD34)
    yield "gzip", gzip.compress(b.pcap(timed))
    whole = b.pcapng(timed)
    yield "gzip in two members", gzip.compress(whole[:99]) + gzip.compress(whole[99:])
    yield "unknown blocks", b.pcapng(timed[:2]) + b.block(0x7777, b"odd") + b.block(4, bytes(4)) + b.pcapng(timed[2:])
    (t0, p0), (t1, p1), (t2, p2), (t3, p3) = timed
    pieces = [
        b.section() + b.interface(1) + b.interface(101, 9) + b.enhanced(t0 // 1000, b.ethernet(p0)),
        b.enhanced(t1, p1, 1) + b.interface(113, 3, b.EPOCH // SECOND),
        b.enhanced((t2 - b.EPOCH) // MS, b.cooked(b.typed(p2)), 2),
        b.section(">") + b.interface(101, 7, -5, ">") + b.enhanced((t3 + 5 * SECOND) // 100, p3, order=">"),
    ]
    yield "interfaces and sections", b"".join(pieces)


def _headers():
    yield "ip options", lambda u: b.ip4(u, options=b"\x01\x01\x01\x00")
    yield "ip length 0", lambda u: b.ip4(u, length=0)
    yield "bytes after udp", lambda u: b.ip4(u + b"more")
    yield "authentication", lambda u: b.ip4(bytes([17, 4]) + bytes(22) + u, 51)
    yield "extensions", lambda u: b.ip6(b.extension(43) + bytes([60, 0]) + bytes(6) + b.extension(17) + u, 0)
    yield "lone fragment", lambda u: b.fragment(6, u, 0, len(u))


def _fragmented():
    for version in (4, 6):
        whole = b.udp(BIG, version=version)
        one, two, three = b.fragments(version, whole, 1232)
        other = b.fragments(version, b.udp(BIG[::-1], version=version), 1600, ident=2)
        yield f"v{version} in order", [one, two, three], [(0, BIG)]
        yield f"v{version} backwards", [PACKETS[0], three, two, one], [(0, b"one"), (3 * MS, BIG)]
        yield f"v{version} repeated", [one, one, three, three, two, two], [(0, BIG)]
        yield f"v{version} overlapping", [one, b.fragment(version, whole, 800, 2800), three], [(0, BIG)]
        yield f"v{version} interleaved", [one, other[1], two, other[0], three], [(0, BIG[::-1]), (MS, BIG)]
        again = b.fragments(version, b.udp(BIG[1:], version=version), 1232)
        yield f"v{version} id used again", [one, two, three, *again], [(0, BIG), (3 * MS, BIG[1:])]
    pieces = b.fragments(6, b.extension(17) + b.udp(BIG, version=6), 1232, protocol=60)
    yield "extensions around fragments", [b.ip6(b.extension(44) + piece[40:], 0) for piece in pieces], [(0, BIG)]


def _samples():
    for name, (link, wrap) in FRAMINGS.items():
        yield name, (b.pcap(b.spaced(map(wrap, PACKETS)), link), CLEAN)
    for name, data in _files():
        yield name, (data, CLEAN)
    for name, wrap in _headers():
        yield name, (b.pcap(b.spaced(b.ethernet(wrap(b.udp(payload))) for payload in PAYLOADS), 1), CLEAN)
    for name, packets, datagrams in _fragmented():
        yield name, (b.pcap(b.spaced(map(b.ethernet, packets)), 1), datagrams)
    nanoseconds = [(b.EPOCH + n, PACKETS[0]) for n in (1, 2, 1500)]
    yield "nanoseconds", (b.pcapng(nanoseconds), [(0, b"one"), (1, b"one"), (1499, b"one")])
    binary = b"".join(b.enhanced(2**40 + ticks, PACKETS[0]) for ticks in (0, 1, 1024))
    times = (0, 976_562, SECOND)
    yield "binary ticks", (b.section() + b.interface(101, 0x8A) + binary, [(time, b"one") for time in times])


SAMPLES = dict(_samples())
