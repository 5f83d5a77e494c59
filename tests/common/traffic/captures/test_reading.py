import bz2
import gzip
import io
import lzma
import random
import tarfile
import tracemalloc
from contextlib import suppress

import pytest

import rsnc
from common import limits
from common.errors import InputError
from common.times import MS, SECOND
from common.traffic.captures import fragments
from tests.common.traffic.captures import building as b
from tests.common.traffic.captures.building import Read
from tests.common.traffic.captures.samples import BIG, CLEAN, PACKETS, PAYLOADS, SAMPLES
from tests.scenarios import Played, resolved

GOOD = PACKETS[0]


def raw(*packets, **keys):
    return b.pcap(b.spaced(packets), **keys)


def framed(*frames, link=1, **keys):
    return b.pcap(b.spaced(frames), link, **keys)


def flow(**keys):
    return {
        "receivers": {name: {"rate": "10 Mbps"} for name in "de"},
        "flows": {"f": {"to": ["d"], "deadline": "1 s"} | keys},
    }


@pytest.mark.parametrize("name", SAMPLES)
def test_a_valid_capture_gives_its_datagrams_and_no_warning(name):
    data, datagrams = SAMPLES[name]
    read = Read(data, port=40000)
    assert (read.datagrams, read.warnings) == (datagrams, "")


def test_the_reading_accounts_for_every_packet():
    quoted = b.ip4(b"\x03\x03" + bytes(6) + GOOD, 1), b.ip6(b"\x01\x04" + bytes(6) + PACKETS[1], 58)
    elsewhere = b.fragments(4, b.udp(BIG, port=53), 1480, ident=2)
    packets = [GOOD, *quoted, b.ip4(bytes(20), 6), *b.fragments(4, b.udp(BIG), 1480), *elsewhere, elsewhere[0]]
    others = b.MACS + b"\x08\x06" + bytes(28), b.MACS + b"\x88\x47\x00\x11\x01\x40"
    read = Read(gzip.compress(framed(*map(b.ethernet, packets), *others)), port=40000)
    assert read.reading == (
        "c.pcap: gzipped pcap, 2 UDP datagrams to port 40000 over 6 ms, 1 of them joined from fragments; "
        "skipped 9 of 13 packets: 2 not IP, 1 not UDP, 2 ICMP, 4 to other ports"
    )
    assert not read.warnings


def test_remarks_reach_the_summary_and_an_empty_datagram_is_played():
    Read(raw(*PACKETS, GOOD)[:-1])
    with pytest.warns(UserWarning, match="cut short"):
        rsnc.build_scenario(flow(pcap="c.pcap"))
    played = Played(flow(pcap="c.pcap"))
    assert played["hits"] == 4
    assert played["readings"] == [
        "flows.f.pcap: c.pcap: pcap, 4 UDP datagrams to port 40000 over 3 ms; no packet skipped"
    ]
    assert played["warnings"][0].startswith("flows.f.pcap: c.pcap: the file is cut short after packet 4")


@pytest.mark.parametrize(
    ("link", "frame", "cause"),
    [
        (147, b"anything", "not link type 147"),
        (101, b.ip4(GOOD, 4), "in a tunnel"),
        (101, b.ip4(b"\0\0\x08\0" + GOOD, 47), "in a tunnel"),
        (101, b.ip6(bytes(40), 50), "encrypted"),
        (105, b.wifi(GOOD, b"\x08\x41"), "encrypted"),
        (105, b.wifi(GOOD, b"\x88\x01", b"\x80\0"), "aggregated"),
        (105, b.wifi(GOOD, b"\x08\x05"), "fragmented by 802.11"),
        (101, GOOD[:-1], "malformed"),
        (101, GOOD[:22], "malformed"),
        (101, b"\x44" + GOOD[1:], "malformed"),
        (1, b.MACS + b"\x81\x00\x00\x05" * 5000 + b.typed(GOOD), "malformed"),
        (101, b.ip4(bytes(16), offset=65528), "malformed"),
        (101, b.fragments(4, b.udp(BIG), 1480)[0], "incomplete"),
        (101, b.fragments(6, b.udp(BIG), 1480)[1], "incomplete"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_a_packet_that_may_be_of_the_flow_is_skipped_with_its_cause(link, frame, cause):
    alone = b.section() + b.interface(link) + b.enhanced(0, frame)
    read = Read(alone + b.interface() + b.enhanced(5, GOOD, 1), port=40000)
    assert read.datagrams == [(0, b"one")]
    assert "skipped 1 of 2 packets" in read.reading
    assert cause in read.warnings and "at packet 1" in read.warnings
    with pytest.raises(InputError, match=cause):
        Read(alone)


def test_a_frame_that_the_radio_heard_wrongly_is_skipped():
    read = Read(framed(b.radiotap(b.wifi(PACKETS[1]), 0x40), b.radiotap(b.wifi(GOOD)), link=127))
    assert read.payloads == [b"one"]
    assert "1 with a bad 802.11 checksum" in read.reading


def test_a_udp_tunnel_is_played_as_its_outer_datagram():
    inner = b"\x08" + bytes(7) + b.ethernet(GOOD)
    assert Read(raw(b.ip4(b.udp(inner, port=4789)))).payloads == [inner]


def test_the_wrong_port_is_told_the_right_ones():
    with pytest.raises(InputError, match=r"no UDP datagram to port 9; .* go to port 40000, 53$"):
        Read(raw(b.ip4(b.udp(b"", port=53)), GOOD, GOOD), port=9)


@pytest.mark.parametrize("length", [0, 7, 500])
@pytest.mark.parametrize("ip", [b.ip4, b.ip6])
def test_a_udp_length_that_cannot_be_right_gives_way_to_ips(ip, length):
    read = Read(framed(b.ethernet(ip(b.udp(b"twelve bytes", length=length))) + bytes(4)))
    assert read.payloads == [b"twelve bytes"]
    assert "UDP lengths" in read.warnings


def test_time_never_falls():
    read = Read(b.pcap((b.EPOCH + ms * MS, GOOD) for ms in (5, 9, 2, 7, 10)))
    assert [time for time, _ in read.datagrams] == [0, 4 * MS, 4 * MS, 4 * MS, 5 * MS]
    assert "backwards (2 datagrams, first at packet 3)" in read.warnings


def test_a_long_silence_is_pointed_out():
    assert "86,400 s before packet 2" in Read(b.pcap([(0, GOOD), (86_400 * SECOND, GOOD)])).warnings


def test_a_simple_block_takes_the_time_before_it():
    blocks = b.simple(PACKETS[0]), b.enhanced(70, PACKETS[1]), b.enhanced(75, PACKETS[2]), b.simple(PACKETS[3])
    read = Read(b.section() + b.interface() + b"".join(blocks))
    assert read.datagrams == list(zip((0, 0, 5000, 5000), PAYLOADS, strict=True))
    assert "have no time (2 datagrams" in read.warnings


@pytest.mark.parametrize(
    "data",
    [
        b.section() + b.interface() + b.interface(1) + b.enhanced(0, GOOD) + b.enhanced(9, b.ethernet(GOOD), 1),
        framed(b.cooked(b.typed(GOOD)), b.cooked(b.typed(GOOD), direction=4), link=113),
        framed(b.cooked2(b.typed(GOOD)), b.cooked2(b.typed(GOOD), interface=2), link=276),
        framed(b.wifi(GOOD), b.wifi(GOOD, b"\x08\x09"), link=105),
    ],
    ids=["interfaces", "cooked", "cooked 2", "retry"],
)
def test_a_datagram_that_is_seen_twice_is_played_twice_with_a_warning(data):
    read = Read(data)
    assert read.payloads == [b"one", b"one"]
    assert "copies" in read.warnings and "(1 datagram, at packet 2)" in read.warnings


def test_a_program_may_repeat_itself():
    assert not Read(raw(GOOD, GOOD)).warnings


@pytest.mark.parametrize("version", [4, 6])
def test_the_remains_of_a_datagram_stay_out_of_the_next_with_its_id(version, monkeypatch):
    old, new = (b.fragments(version, b.udp(payload, version=version), 1600) for payload in (BIG[::-1], BIG))
    contradicted = Read(raw(old[0], *new))
    timed_out = Read(b.pcap([(0, old[1]), (31 * SECOND, new[0]), (31 * SECOND, new[1])]))
    assert "checksum" in Read(raw(old[1], *new)).warnings
    monkeypatch.setattr(fragments, "_PATIENCE_PACKETS", 3)
    long_ago = Read(raw(old[1], *[b.ip4(bytes(20), 6)] * 3, *new))
    for read in (contradicted, timed_out, long_ago):
        assert read.payloads == [BIG]
        assert "1 packet (from incomplete fragmented datagrams), at packet 1" in read.warnings


def test_any_shuffle_of_any_cutting_is_joined():
    draws = random.Random(1)
    for _ in range(100):
        version, payload = draws.choice([4, 6]), draws.randbytes(draws.randrange(200, 5000))
        whole = b.udp(payload, version=version)
        cuts = [0, *sorted(draws.sample(range(16, len(whole), 16), 5)), len(whole)]
        starts = [max(0, cut - draws.choice([0, 8])) for cut in cuts]
        pieces = [b.fragment(version, whole, start, stop) for start, stop in zip(starts, cuts[1:], strict=False)]
        draws.shuffle(pieces)
        read = Read(raw(*pieces))
        assert (read.payloads, read.warnings) == ([payload], "")


@pytest.mark.parametrize("name", ["pcap a1b2c3d4 <", "interfaces and sections", "gzip"])
def test_a_file_cut_anywhere_gives_what_came_before(name):
    data, quiet = SAMPLES[name][0], 0
    for size in range(1, len(data)):
        try:
            read = Read(data[:size])
        except InputError as error:
            assert "cut short" in str(error) or "holds no packet" in str(error), size
        else:
            assert read.datagrams == CLEAN[: len(read.datagrams)]
            assert "snap" not in read.warnings
            quiet += "cut short" not in read.warnings
    assert quiet == {"gzip": 0, "interfaces and sections": 6}.get(name, 3)  # the cuts between records


@pytest.mark.parametrize("packets", [[PACKETS[1]], b.fragments(4, b.udp(BIG), 1480), b.fragments(6, b.udp(BIG), 1232)])
def test_a_snap_length_is_blamed_only_where_it_cuts_the_flow(packets):
    small = b.ip4(b.udp(b"x", port=9))
    data = raw(small, *packets, b.ip4(bytes(900), 6), snap=96)
    with pytest.raises(InputError, match=r"snap length.* at packet 2"):
        Read(data)
    assert not Read(data, port=9).warnings


def test_a_datagram_over_the_limit_is_refused():
    assert Read(raw(*b.fragments(4, b.udp(bytes(60_000)), 1480))).payloads == [bytes(60_000)]
    with pytest.raises(InputError, match="up to 60,000 B"):
        Read(raw(GOOD, *b.fragments(4, b.udp(bytes(60_001)), 1480)))


def test_a_senders_limit_is_on_the_unpacked_capture(monkeypatch):
    monkeypatch.setattr(limits, "SENDER_FILE_BYTES", 1000)
    Read(gzip.compress(raw(b.ip4(b.udp(bytes(1001))))))
    with pytest.raises(InputError, match="unpacked, it is over the limit"):
        resolved(flow(pcap="c.pcap", **{"from": "e"}))


def patched(data, at, value):
    return data[:at] + value + data[at + len(value) :]


def tarred(data):
    with tarfile.open(fileobj=(out := io.BytesIO()), mode="w:gz") as archive:
        entry = tarfile.TarInfo("c.pcap")
        entry.size = len(data)
        archive.addfile(entry, io.BytesIO(data))
    return out.getvalue()


ONE, ONE_NG = raw(GOOD), b.pcapng([(0, GOOD)])
STORED = gzip.compress(raw(GOOD, GOOD), compresslevel=0)
REFUSED = {
    "is empty": b"",
    "holds no packet": raw(),
    "xz": lzma.compress(ONE),
    "bzip2": bz2.compress(ONE),
    "zstd": b"\x28\xb5\x2f\xfd" + bytes(20),
    "LZ4": b"\x04\x22\x4d\x18" + bytes(20),
    "zip archive": b"PK\x03\x04" + bytes(20),
    "tar archive": tarred(ONE),
    "compressed twice": gzip.compress(gzip.compress(ONE)),
    "text2pcap": b"0000 45 00 00 1f\n",
    "copied as text": ONE_NG.replace(b"\n", b"\r\n"),
    "editcap": b"snoop\0\0\0" + bytes(20),
    "gzip compression is corrupt": patched(STORED, len(STORED) - 9, b"?"),
    "compression is corrupt": patched(STORED, 15 + len(ONE) + 8, b"\xff" * 4),
    "damaged after packet 1: a block's two lengths differ": ONE_NG + b.enhanced(0, GOOD)[:-1] + b"\x01",
    "damaged after packet 1: a block claims 0 B": ONE_NG + bytes(64),
    "the time of packet 2 is corrupt": gzip.compress(ONE_NG + b.enhanced(2**63, GOOD)),
    "unknown version 2.0": patched(ONE_NG, 12, b"\x02"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(cause):
    with pytest.raises(InputError, match=cause):
        Read(REFUSED[cause])


OVERLOOKED = {
    "a packet claims 4,294,967,295 B": ONE + bytes(8) + b"\xff" * 8 + GOOD,
    "a packet claims 5,000 B": patched(raw(GOOD, PACKETS[1]), len(ONE) + 8, (5000).to_bytes(4, "little")),
    "a block claims 5,000 B": ONE_NG + patched(b.enhanced(0, GOOD), 4, (5000).to_bytes(4, "little")),
    "interface 3": ONE_NG + b.enhanced(0, GOOD, 3),
    "what release 1.0.0 took for its datagrams": b.section() + b.interface() + b.enhanced(0, GOOD, 3),
    "goes on with zeros": ONE + bytes(20_000),
    "snap length": framed(b.ethernet(GOOD), b.MACS + b.pppoe(b.ppp(PACKETS[1])), snap=96),
}


@pytest.mark.parametrize("cause", OVERLOOKED)
def test_a_fault_that_the_first_release_overlooked_is_a_warning(cause):
    read = Read(OVERLOOKED[cause])
    assert read.payloads == [b"one"]
    assert cause in read.warnings and "cut short" not in read.warnings


def test_fragments_that_never_finish_do_not_fill_the_memory(monkeypatch):
    monkeypatch.setattr(fragments, "_ROOM_BYTES", 1_000_000)
    data = raw(GOOD, *(b.ip4(b"tail", ident=ident, offset=64_000) for ident in range(200)))
    tracemalloc.start()
    try:
        assert "200 from incomplete" in Read(data).reading
        assert tracemalloc.get_traced_memory()[1] < 5_000_000
    finally:
        tracemalloc.stop()


def test_no_mutation_gives_a_traceback():
    draws = random.Random(1)
    for data, _ in SAMPLES.values():
        for _ in range(20):
            mutant = bytearray(data)
            for _ in range(draws.randint(1, 4)):
                mutant[draws.randrange(min(len(mutant), 200))] = draws.choice([0, 255, draws.randrange(256)])
            with suppress(InputError):
                times = [time for time, _ in Read(bytes(mutant)).datagrams]
                assert times == sorted(times)
