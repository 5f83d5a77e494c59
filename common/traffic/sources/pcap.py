"""`pcap`: the UDP datagrams of a pcap or pcapng file, at their own times."""

import struct
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from common import limits
from common.errors import InputError, InputWarning
from common.protocol.messages import Arrival, Schedule
from common.scenario.spec import FlowSpec
from common.times import SECOND
from common.traffic.endpoint import Endpoint, Survey

_MORE_FRAGMENTS = "an IP fragment; capture on loopback, or send datagrams that fit the MTU"


class Pcap(Endpoint):
    def __init__(self, flow: FlowSpec, schedule: Schedule) -> None:
        assert flow.pcap
        self._path = flow.pcap
        self._port = flow.port

    def read(self) -> Iterator[Arrival]:
        return read_capture(self._path, self._port)

    def survey(self, schedule: Schedule) -> Survey:
        """Of the whole file, so that a fault in it is found before the run."""
        count, largest = 0, 1
        for arrival in self.read():
            count, largest = count + 1, max(largest, len(arrival.payload))
        if not count:
            raise InputError(
                f"{self._path}: it holds no UDP datagram" + (f" to port {self._port}" if self._port else "")
            )
        return Survey(count, largest)


def read_capture(path: Path, port: int | None) -> Iterator[Arrival]:
    """Each payload, with its time since the first."""
    import dpkt

    first, time = None, 0
    with path.open("rb") as file:
        try:
            reader = dpkt.pcap.UniversalReader(file)
            for number, (stamp, frame) in enumerate(reader, 1):
                ip = _ip_layer(reader.datalink(), frame, path)
                udp = getattr(ip, "data", None)
                if not isinstance(udp, dpkt.udp.UDP) or port not in (None, udp.dport):
                    continue
                size = udp.ulen - 8
                if len(udp.data) < size:
                    cause = _MORE_FRAGMENTS if getattr(ip, "mf", 0) else "cut short; capture whole packets"
                    raise InputError(f"{path}: packet {number} is {cause}")
                if size > limits.PACKET_BYTES:
                    raise InputError(f"{path}: packet {number} is over the limit of {limits.PACKET_BYTES:,} B")
                first = stamp if first is None else first
                # A float stamp is good to a microsecond, and captures are not always quite in order.
                exact = not isinstance(stamp, float)
                time = max(time, round((stamp - first) * SECOND, 0 if exact else -3).__trunc__())
                yield Arrival(time, bytes(udp.data[:size]))
        except InputError:
            raise
        except dpkt.NeedData:
            if first is None:
                raise InputError(f"{path}: the capture is empty or cut short") from None
            warnings.warn(f"{path} ends in the middle of a packet", InputWarning, stacklevel=2)
        except (ValueError, dpkt.Error, struct.error) as error:
            raise InputError(f"{path}: not a readable pcap or pcapng file ({error})") from None


def _ip_layer(link_type: int, frame: bytes, path: Path) -> Any:
    import dpkt

    framed = {1: dpkt.ethernet.Ethernet, 113: dpkt.sll.SLL, 276: dpkt.sll2.SLL2}
    bare_offset = {0: 4, 108: 4, 12: 0, 14: 0, 101: 0, 228: 0, 229: 0}
    try:
        if link_type in framed:
            return framed[link_type](frame).data
        if link_type not in bare_offset:
            raise InputError(f"{path}: link type {link_type} is not Ethernet, Linux cooked, loopback or raw IP")
        packet = frame[bare_offset[link_type] :]
        return (dpkt.ip6.IP6 if packet[:1] >= b"\x60" else dpkt.ip.IP)(packet)
    except dpkt.UnpackError:
        return None
