"""Captures put together byte by byte, for the shapes that Wireshark's tools cannot write."""

import struct
from pathlib import Path

import dpkt

from common.protocol.messages import Schedule
from common.scenario.spec import FlowSpec
from common.times import MS, NEVER, SECOND
from common.traffic.sources import make_source

EPOCH = 1_700_000_000 * SECOND
HOSTS = {4: bytes([192, 0, 2, 1, 192, 0, 2, 2]), 6: b"".join(b"\x20\x01\x0d\xb8" + n.to_bytes(12) for n in (1, 2))}
MACS = bytes.fromhex("00005e005302 00005e005301")  # tshark sees a pseudowire only by a known maker's addresses
SNAP = bytes.fromhex("aaaa03 000000")


def udp(payload, port=40000, length=None, version=None):
    """With a `version` of IP, it has a checksum."""
    header = struct.pack("!HHH", 40001, port, 8 + len(payload) if length is None else length)
    pseudo = version and HOSTS[version] + struct.pack("!HH", 17, 8 + len(payload))
    return header + (dpkt.in_cksum(pseudo + header + payload) if version else 0).to_bytes(2) + payload


def ip4(body, protocol=17, ident=1, offset=0, more=False, options=b"", length=None):
    size = 20 + len(options)
    length = size + len(body) if length is None else length
    fields = 0x40 | size // 4, length, ident, more << 13 | offset // 8, 64, protocol
    return struct.pack("!BxHHHBB2x", *fields) + HOSTS[4] + options + body


def ip6(body, protocol=17):
    return struct.pack("!IHBB", 6 << 28, len(body), protocol, 64) + HOSTS[6] + body


def extension(following):
    return bytes([following, 0, 1, 4, 0, 0, 0, 0])


def fragment(version, whole, start, stop, ident=1, protocol=17):
    more = stop < len(whole)
    if version == 4:
        return ip4(whole[start:stop], protocol, ident, start, more)
    return ip6(struct.pack("!BxHI", protocol, start | more, ident) + whole[start:stop], 44)


def fragments(version, whole, step, **keys):
    return [fragment(version, whole, start, start + step, **keys) for start in range(0, len(whole), step)]


def typed(packet):
    return (b"\x86\xdd" if packet[0] >> 4 == 6 else b"\x08\x00") + packet


def ethernet(packet):
    return MACS + typed(packet)


def cooked(rest, direction=0):
    return struct.pack("!HHH8s", direction, 1, 6, MACS[6:]) + rest


def cooked2(rest, interface=1):
    return rest[:2] + struct.pack("!2xIHBB8s", interface, 1, 0, 6, MACS[6:]) + rest[2:]


def ppp(packet):
    return (b"\x00\x57" if packet[0] >> 4 == 6 else b"\x00\x21") + packet


def pppoe(inner):
    return struct.pack("!HBBHH", 0x8864, 0x11, 0, 7, len(inner)) + inner


def wifi(packet, control=b"\x08\x01", extra=b""):
    return control + bytes(2) + MACS + MACS[:6] + bytes(2) + extra + SNAP + typed(packet)


def radiotap(frame, flags=0):
    return struct.pack("<2xHIQB", 17, 3, 0, flags) + frame


def spaced(frames):
    return [(EPOCH + number * MS, frame) for number, frame in enumerate(frames)]


def pcap(packets, link=101, order="<", magic=0xA1B2C3D4, snap=2**18):
    unit, extra = 1 if magic == 0xA1B23C4D else 1000, bytes(8 if magic == 0xA1B2CD34 else 0)
    records = (
        struct.pack(order + "4I", time // SECOND, time % SECOND // unit, len(frame[:snap]), len(frame))
        + extra
        + frame[:snap]
        for time, frame in packets
    )
    return struct.pack(order + "IHH8xII", magic, 2, 4, snap, link) + b"".join(records)


def block(kind, body, order="<"):
    body += bytes(-len(body) % 4)
    return struct.pack(order + "II", kind, len(body) + 12) + body + struct.pack(order + "I", len(body) + 12)


def section(order="<"):
    return block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1), order)


def interface(link=101, resolution=None, offset=None, order="<"):
    options = struct.pack(order + "HH8s", 2, 5, b"wlan0")
    options += b"" if resolution is None else struct.pack(order + "HHB3x", 9, 1, resolution)
    options += b"" if offset is None else struct.pack(order + "HHq", 14, 8, offset)
    return block(1, struct.pack(order + "H2xI", link, 0) + options + bytes(4), order)


def enhanced(ticks, frame, number=0, order="<"):
    return block(6, struct.pack(order + "5I", number, *divmod(ticks, 2**32), len(frame), len(frame)) + frame, order)


def obsolete(ticks, frame, number=0, order="<"):
    fields = number, 3, *divmod(ticks, 2**32), len(frame), len(frame)
    return block(2, struct.pack(order + "HH4I", *fields) + frame, order)


def simple(frame):
    return block(3, struct.pack("<I", len(frame)) + frame)


def pcapng(packets, link=101):
    return section() + interface(link, 9) + b"".join(enhanced(time, frame) for time, frame in packets)


class Read:
    """What a flow makes of a capture, which is given as its bytes or its path."""

    def __init__(self, capture, port=None, first_release=False):
        self.path = Path("c.pcap" if isinstance(capture, bytes) else capture).absolute()
        if isinstance(capture, bytes):
            self.path.write_bytes(capture)
        schedule = Schedule("f", seed=1, size=1, gap=0, gap_divisor=1, poisson=False, count=None, start=0, stop=NEVER)
        flow = FlowSpec.model_construct(pcap=self.path, port=port)
        source = make_source(flow, schedule, first_release)
        survey = source.survey(schedule)
        self.datagrams = [(arrival.time, arrival.payload) for arrival in source.read()]
        self.payloads = [payload for _, payload in self.datagrams]
        played = len(list(source.scheduled(schedule)))  # a damaged time may lie past any run's end
        assert (survey.count, survey.largest) == (played, max(1, *map(len, self.payloads)))
        self.reading = "\n".join(remark.text for remark in survey.remarks if not remark.is_warning)
        self.warnings = "\n".join(remark.text for remark in survey.remarks if remark.is_warning)
