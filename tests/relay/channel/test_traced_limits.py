"""`limit: {trace: …}`, beside a plain queue that Mahimahi's rule serves."""

import random
from collections import deque
from itertools import count
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common.log.events import Drop, Hit, NewPacket, Tx, UplinkTx
from common.times import MS
from relay.transmitter import Transmitter
from tests.scenarios import Played

_rng = random.Random(5)
FILES = {
    "sparse": [200],
    "gappy": [50, 60, 70, 300],
    "bursty": sorted([0] * 30 + [_rng.choice([3, 4, 150, 151, 160]) for _ in range(30)] + [700]),
}


def trace(times):
    Path("t.down").write_text("".join(f"{time}\n" for time in times))
    return {"trace": "t.down"}


def opportunities(times):
    return (cycle * times[-1] + time for cycle in count() for time in times)


def departures(times, packets):
    """When each of `packets`, a time and a size, has had its last byte let through."""
    to_come, queue, left = deque(packets), deque(), []
    for now in (time * MS for time in opportunities(times)):
        while to_come and to_come[0][0] <= now:
            queue.append(to_come.popleft()[1])
        room = 1500
        while queue and room >= queue[0]:
            room -= queue.popleft()
            left.append(now)
        if queue:
            queue[0] -= room
        elif not to_come:
            break
    return left


@pytest.mark.parametrize(
    ("name", "phy", "size", "scheduler"),
    [(name, phy, 1500, "rsnc") for name in FILES for phy in ("ideal", "802.11a")]
    + [
        ("gappy", "802.11a", size, scheduler)
        for size, scheduler in zip(
            (400, 1250, 1400, 2100, 3999), ("edf", "sin1", "dsf", "cope", "lookahead"), strict=True
        )
    ],
)
def test_under_saturation_it_delivers_the_files_opportunities(name, phy, size, scheduler):
    times = FILES[name]
    span = times[-1] * (400 // len(times)) + 20
    flow = {"to": "all", "every": "0 s", "count": 700_000 // size, "size": f"{size} B", "deadline": f"{span} ms"}
    receivers = {"d": {"rate": "54 Mbps", "limit": trace(times)}}
    played = Played({"phy": phy, "scheduler": scheduler, "window": 2, "receivers": receivers, "flows": {"f": flow}})
    offered = 1500 * next(k for k, time in enumerate(opportunities(times)) if time >= span)
    assert 0.99 * offered <= played["hits"] * size <= offered
    assert played["transmissions"] == played["hits"]
    assert played["misses_by_reason"].keys() == {"tokens"}


@settings(max_examples=40)
@given(st.lists(st.integers(0, 40), max_size=12), st.integers(0, 999), st.booleans())
def test_each_packet_leaves_when_mahimahi_would_let_it(times, seed, upwards):
    rng, times = random.Random(seed), [*sorted(times), 40]
    size, gap = rng.choice([100, 1250, 1500, 4000]), rng.choice([1, 10, 70])
    flow = {"to": ["b"], "every": f"{gap} ms", "count": 25, "size": f"{size} B", "deadline": "9 s"}
    flow |= {"arrivals": rng.choice(["periodic", "poisson"])} | ({"from": "a"} if upwards else {})
    fast, limit = {"rate": "1000 Gbps"}, {"limit": trace(times)}
    receivers = {"a": fast | {"uplink": limit}, "b": fast} if upwards else {"b": fast | limit}
    played = Played({"seed": seed, "receivers": receivers, "flows": {"f": flow}})
    expected = departures(times, [(packet.t_ns, size) for packet in played.events(NewPacket)])
    assert [hit.t_ns // MS * MS for hit in played.events(Hit, "b")] == expected


def test_a_table_lets_bytes_through_at_its_rate_and_keeps_none_for_later():
    Path("t.csv").write_text("0 1\n1 0\n2 2\n")
    flow = {"to": "all", "every": "700 ms", "count": 4, "deadline": "1 s"}
    played = Played({"receivers": {"d": {"rate": "1 Gbps", "limit": {"trace": "t.csv"}}}, "flows": {"f": flow}})
    assert [round(tx.t_ns / MS, 3) for tx in played.events(Tx)] == [10, 710, 2005, 2105]


def test_a_burst_is_kept_beside_what_waits():
    flow = {"to": "all", "every": "0 s", "start": "900 ms", "count": 3, "size": "1500 B", "deadline": "1 s"}
    link = {"rate": "1 Gbps", "limit": trace([200]), "burst": "3000 B"}
    played = Played({"receivers": {"d": link}, "flows": {"f": flow}})
    assert [tx.t_ns // MS for tx in played.events(Tx)] == [900, 900, 1000]


def test_the_bottleneck_is_the_links_own():
    flows = {name: {"to": [name], "every": "10 ms", "count": 200, "deadline": "20 ms"} for name in ("slow", "fast")}
    receivers = {"slow": {"rate": "24 Mbps", "limit": trace([200])}, "fast": {"rate": "6 Mbps"}}
    played = Played({"packet_size": "1500 B", "receivers": receivers, "flows": flows})
    assert (played["receivers"]["fast"]["misses"], played["receivers"]["slow"]["hits"]) == (0, 10)


def test_a_frame_for_another_link_is_no_way_round_it():
    links = {"a": {"rate": "1 Mbps", "limit": trace([200])}, "b": {"rate": "1 Mbps"}}
    played = Played({"receivers": {name: link | {"wants": {"p": "100 ms"}} for name, link in links.items()}})
    assert (played["hits"], played["misses_by_reason"]) == (1, {"tokens": 1})
    assert [(drop.receiver, drop.reason) for drop in played.events(Drop)] == [("a", "tokens")]


@pytest.mark.parametrize("upwards", [False, True])
@pytest.mark.parametrize("text", ["0 1\n", "4\n"])
def test_bytes_that_came_before_a_packet_are_not_its_own(text, upwards):
    """Each needs 12 ms of the trace and has 8, though the one before it has gathered most of that."""
    Path("t").write_text(text)
    fast, limit = {"rate": "1 Gbps"}, {"limit": {"trace": "t"}}
    size = "1500 B" if " " in text else "4500 B"
    flow = {"to": "b", "every": "4 ms", "count": 50, "size": size, "deadline": "7 ms"} | {
        "from": "a" if upwards else None
    }
    receivers = {"a": fast | {"uplink": limit}, "b": fast} if upwards else {"b": fast | limit}
    assert Played({"receivers": receivers, "flows": {"f": flow}})["misses_by_reason"] == {
        "uplink" if upwards else "tokens": 50
    }


def test_nothing_crosses_an_outage_on_what_a_larger_packet_had_gathered():
    Path("t").write_text("0 1\n0.1 0\n5 1\n")
    bulk = {"to": "all", "every": "1 s", "count": 1, "size": "20 kB", "deadline": "9 s"}
    voice = {"to": "all", "start": "1 s", "every": "20 ms", "count": 20, "size": "100 B", "deadline": "50 ms"}
    played = Played(
        {"receivers": {"d": {"rate": "1 Gbps", "limit": {"trace": "t"}}}, "flows": {"bulk": bulk, "voice": voice}}
    )
    assert [(hit.packet, hit.t_ns // MS) for hit in played.events(Hit, "d")] == [("bulk.0", 5060)]


@pytest.mark.parametrize("size", [700, 1250])
def test_an_overloaded_stream_with_short_deadlines_wastes_nothing(size):
    flow = {"to": "all", "rate": "500 kbps", "size": f"{size} B", "deadline": "400 ms"}
    link = {"rate": "54 Mbps", "limit": trace(FILES["gappy"])}
    played = Played({"phy": "802.11a", "duration": "30 s", "receivers": {"d": link}, "flows": {"f": flow}})
    offered = 1500 * next(
        k for k, time in enumerate(opportunities(FILES["gappy"])) if time * MS >= played["duration_ns"]
    )
    assert 0.99 * offered <= played["hits"] * size <= offered
    assert played["misses_by_reason"].keys() == {"tokens"}


def test_an_aborted_frame_keeps_the_bytes_that_it_had_gathered():
    link = {"rate": {"0 s": "10 kbps", "250 ms": "12 Mbps"}, "limit": trace([200]), "wants": {"p": "3 s"}}
    played = Played({"packet_size": "1500 B", "receivers": {"d": link}})
    assert [tx.t_ns // MS for tx in played.events(Tx)] == [200, 250]


def test_a_retry_on_the_way_up_pays_again():
    sender = {"rate": "54 Mbps", "uplink": {"limit": trace([10]), "loss": 0.5}}
    flow = {"from": "a", "to": "all", "every": "0 s", "count": 20, "size": "1500 B", "deadline": "9 s", "retries": 99}
    turns = Played({"receivers": {"a": sender, "b": {"rate": "54 Mbps"}}, "flows": {"f": flow}}).events(UplinkTx)
    assert len(turns) > 20
    assert [turn.t_ns for turn in turns] == [10 * MS * (k + 1) for k in range(len(turns))]


def test_the_audit_allows_for_bytes_that_came_at_the_instant_of_a_packet():
    flows = {
        "all": {"to": "all", "every": "1 ms", "count": 6, "deadline": "20 ms"},
        "own": {"to": "a", "every": "3 ms", "count": 3, "deadline": "10 ms"},
    }
    receivers = {"a": {"rate": "10 Mbps", "limit": trace([1, 4, 5])}, "b": {"rate": "10 Mbps"}}
    played = Played({"scheduler": "edf", "packet_size": "700 B", "receivers": receivers, "flows": flows})
    assert played["drops"]["tokens"]


@pytest.mark.parametrize("scheduler", ["fec(rate=0.5)", "rlnc(block=4)", "adaptive"])
def test_combinations_use_the_trace_and_never_pass_it(scheduler):
    link = {"rate": "54 Mbps", "loss": 0.2, "delay": "30 ms", "limit": trace([2])}
    flow = {"to": "all", "every": "5 ms", "count": 200, "size": "1500 B", "deadline": "80 ms"}
    played = Played({"receivers": {"d": link}, "flows": {"f": flow}}, scheduler=scheduler)
    assert played["miss_ratio"] < 0.02
    assert not played["drops"]["tokens"]
    assert all(tx.frame <= tx.t_ns // (2 * MS) for tx in played.events(Tx))


def test_repairs_do_not_take_the_bytes_of_packets_that_a_link_is_owed():
    receivers = {"slow": {"rate": "54 Mbps", "limit": trace([6])}, "fast": {"rate": "54 Mbps"}}
    flow = {"to": "all", "every": "2 ms", "count": 150, "size": "1500 B", "deadline": "50 ms"}
    assert Played({"receivers": receivers, "flows": {"f": flow}}, scheduler="fec")["receivers"]["slow"]["hits"] >= 50


@pytest.mark.parametrize(("mbps", "has_voice"), [(0.999, True), (100, False)])
def test_the_relay_does_not_poll_for_spare_bytes_that_cannot_gather(mbps, has_voice, monkeypatch):
    """The traced link can gather a little less than a repair of the video takes, or else has had no packet."""
    Path("flat.txt").write_text(f"0 {mbps}\n100 {mbps}\n")
    traced = {"rate": "54 Mbps", "limit": {"trace": {"file": "flat.txt", "time_unit": "s", "rate_unit": "Mbps"}}}
    flows = {"video": {"to": "b", "every": "20 ms", "count": 10, "size": "1250 B", "deadline": "200 ms"}}
    if has_voice:
        flows["voice"] = {"to": "a", "every": "50 ms", "count": 4, "size": "160 B", "deadline": "10 ms"}
    polls, next_frame = [], Transmitter.next_frame
    monkeypatch.setattr(Transmitter, "next_frame", lambda *given: polls.append(1) or next_frame(*given))
    receivers = {"a": traced, "b": {"rate": "54 Mbps", "delay": "20 ms"}}
    played = Played({"receivers": receivers, "flows": flows}, scheduler="fec")
    assert played["misses"] == 0
    assert len(polls) < 5 * played["transmissions"]
