"""Writes pcap files: of the datagrams that a node sent and received, and of the IP packets at its interface."""

import io
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import NamedTuple

import dpkt

from common.log.writer import append
from common.names import file_name
from common.net.address import Address
from common.net.lookup import plain_ip
from common.net.wildcard import Caller

_RAW_IP = 101


class _Record(NamedTuple):
    t: int
    source: Address
    destination: Address
    datagram: bytes


class IpCapture:
    def __init__(self, path: Path) -> None:
        self.packets: list[tuple[int, bytes]] = []  # each with its time, until `flush`
        self._path = path
        self._buffer = io.BytesIO()
        self._writer = dpkt.pcap.Writer(self._buffer, snaplen=2**18, linktype=_RAW_IP, nano=True)
        header = self._take()
        if not path.exists():
            append(path, header)

    def flush(self) -> None:
        packets, self.packets = self.packets, []
        for t, packet in packets:
            self._writer.writepkt(packet, Decimal(max(t, 0)) / 10**9)
        if packets:
            append(self._path, self._take())

    def _take(self) -> bytes:
        data = self._buffer.getvalue()
        self._buffer.seek(0)
        self._buffer.truncate()
        return data


class Capture:
    def __init__(self, folder: Path, node: str, address: Address) -> None:
        self._file = IpCapture(folder / f"{file_name(node)}.pcap")
        self._address = address
        self._records: list[_Record] = []

    def sent(self, t: int, peer: Address, datagram: bytes) -> None:
        self._records.append(_Record(t, self._as_known_to(peer), peer, datagram))

    def unheard(self, t: int, datagram: bytes) -> None:
        """A frame that every link dropped is shown as sent to nobody."""
        self.sent(t, ("0.0.0.0", self._address[1]), datagram)

    def received(self, t: int, peer: Address, datagram: bytes) -> None:
        self._records.append(_Record(t, peer, self._as_known_to(peer), datagram))

    def _as_known_to(self, peer: Address) -> Address:
        return (peer.called, self._address[1]) if isinstance(peer, Caller) else self._address

    def flush(self) -> None:
        records, self._records = self._records, []
        self._file.packets = [(t, _ip_packet(source, to, datagram)) for t, source, to, datagram in records]
        self._file.flush()


def _ip_packet(source: Address, destination: Address, datagram: bytes) -> bytes:
    udp = dpkt.udp.UDP(sport=source[1], dport=destination[1], ulen=8 + len(datagram), data=datagram)
    src, dst = _packed(source[0]), _packed(destination[0])
    if len(src) == len(dst) == 4:
        return bytes(dpkt.ip.IP(src=src, dst=dst, p=dpkt.ip.IP_PROTO_UDP, data=udp))
    src, dst = (ip if len(ip) == 16 else bytes(16) for ip in (src, dst))
    return bytes(dpkt.ip6.IP6(src=src, dst=dst, nxt=dpkt.ip.IP_PROTO_UDP, hlim=64, plen=udp.ulen, data=udp))


@cache
def _packed(host: str) -> bytes:
    return plain_ip(host).packed
