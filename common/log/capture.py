"""Writes pcap files: of the datagrams that a node sent and received, and of the IP packets at its interface."""

import io
from decimal import Decimal
from ipaddress import IPv4Address
from pathlib import Path
from typing import NamedTuple

import dpkt

from common.log.writer import append
from common.names import file_name
from common.subnet import SocketId

_RAW_IP = 101


class _Record(NamedTuple):
    t: int
    source: SocketId
    destination: SocketId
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
    """Nodes that share a host would share its address. So each is shown at its own of `SUBNET`, with its real port."""

    def __init__(self, folder: Path, node: str, own: SocketId) -> None:
        self._file = IpCapture(folder / f"{file_name(node)}.pcap")
        self._own = own
        self._records: list[_Record] = []

    def sent(self, t: int, peer: SocketId, datagram: bytes) -> None:
        self._records.append(_Record(t, self._own, peer, datagram))

    def unheard(self, t: int, datagram: bytes) -> None:
        """A frame that every link dropped is shown as sent to nobody."""
        self.sent(t, SocketId(IPv4Address(0), self._own.port), datagram)

    def received(self, t: int, peer: SocketId, datagram: bytes) -> None:
        self._records.append(_Record(t, peer, self._own, datagram))

    def flush(self) -> None:
        records, self._records = self._records, []
        self._file.packets = [(t, _ip_packet(source, to, datagram)) for t, source, to, datagram in records]
        self._file.flush()


def _ip_packet(source: SocketId, destination: SocketId, datagram: bytes) -> bytes:
    udp = dpkt.udp.UDP(sport=source.port, dport=destination.port, ulen=8 + len(datagram), data=datagram)
    return bytes(dpkt.ip.IP(src=source.ip.packed, dst=destination.ip.packed, p=dpkt.ip.IP_PROTO_UDP, data=udp))
