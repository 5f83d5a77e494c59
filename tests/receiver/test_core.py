from zlib import crc32

from common.coding.xor import xor
from common.log import events
from common.protocol.messages import Entry, Frame, Notice, Notices, Setup, Wanting, decode
from receiver.core import Receiver

PAYLOADS = [b"first", b"the second, which is longer", b"3"]


def receiver(learned=True, has=()):
    log = []
    wanting = [Wanting(1, "f", None, 0, b"")]
    setup = Setup(learned, 8, 0, 0, [(seq, PAYLOADS[seq]) for seq in has], {}, wanting, [])
    return Receiver(setup, 0, log, keep_output=True), log


def frame(number, *seqs, payload=None):
    entries = [Entry(f"f.{seq}", 1, seq, len(PAYLOADS[seq]), crc32(PAYLOADS[seq]), 100) for seq in seqs]
    return Frame(number, 0, 1, entries, payload or xor([PAYLOADS[seq] for seq in seqs]))


def output(core):
    return [hit.payload for hit in core.output.ready]


def test_a_frame_is_kept_until_it_can_be_decoded():
    core, log = receiver()
    core.receive(frame(1, 0, 1), 10, 10)
    assert log == []
    core.receive(frame(2, 1), 20, 20)
    assert [(hit.packet, hit.frame, hit.via) for hit in log] == [("f.1", 2, None), ("f.0", 1, 2)]
    assert output(core) == PAYLOADS[:2]


def test_under_fixed_it_keeps_neither_frames_nor_packets():
    core, log = receiver(learned=False)
    for number, seqs in enumerate([(0, 1), (1,), (0, 1)], 1):
        core.receive(frame(number, *seqs), number, number)
    assert [hit.packet for hit in log] == ["f.1"]


def test_a_wrong_payload_is_neither_stored_nor_counted():
    core, log = receiver()
    core.receive(frame(1, 0, payload=b"fir5t"), 10, 10)
    core.receive(frame(2, 0, 1), 20, 20)
    assert log == [events.Corrupt(10, "f.0", 1)]


def test_output_is_once_and_in_order_and_a_gap_waits_for_its_notice():
    core, _ = receiver()
    for number, seq in enumerate([2, 0, 2], 1):
        core.receive(frame(number, seq), number, number)
    assert output(core) == [PAYLOADS[0]]
    core.receive(Notices([Notice("f.1", 1, 1, 100, "loss"), Notice("f.2", 1, 2, 100, "loss")]), 100, 100)
    assert output(core) == [PAYLOADS[0], PAYLOADS[2]]
    assert (core.judge.hits, core.judge.misses) == (2, 1)


def test_its_own_clock_decides_and_the_reason_says_whose_fault():
    core, log = receiver()
    for seq, (model, seen) in enumerate([(90, 100), (100, 101), (101, 101)]):
        core.receive(frame(seq + 1, seq), model, seen)
    assert [getattr(event, "reason", "hit") for event in log] == ["hit", "host", "late"]


def test_any_one_report_says_it_all():
    core, _ = receiver()
    for number, seq in enumerate([0, 2], 1):
        core.receive(frame(number, seq), number, number)
    [flow] = decode(core.outbox[-1].body).flows
    assert (flow.ended_floor, flow.ended, flow.held_base, flow.held) == (1, b"\x02", 0, b"\x05")


def test_a_frame_that_never_came_is_the_hosts_if_its_buffer_overran_and_otherwise_the_networks():
    core, log = receiver()
    core.receive(Notices([Notice("f.0", 1, 0, 100, "delivered")]), 100, 100)
    core.judge.overrun = lambda: True
    core.receive(Notices([Notice("f.1", 1, 1, 100, "delivered"), Notice("f.2", 1, 2, 100, "loss")]), 100, 100)
    assert [miss.reason for miss in log] == ["network", "host", "loss"]


def test_a_hit_waits_behind_a_gap_no_longer_than_its_own_deadline():
    core, _ = receiver()
    core.receive(frame(1, 1), 10, 10)
    core.output.release_overdue(100)
    assert (output(core), core.output.due) == ([], 101)
    core.output.release_overdue(101)
    assert output(core) == [PAYLOADS[1]]
