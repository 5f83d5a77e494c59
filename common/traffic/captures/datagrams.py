"""A capture's UDP datagrams, in the file's order and with times that never fall."""

import struct
from collections import OrderedDict
from collections.abc import Iterator
from pathlib import Path

from common import limits
from common.protocol import envelope
from common.protocol.messages import Arrival
from common.times import SECOND
from common.traffic.captures.account import CaptureAccount, Doubt
from common.traffic.captures.files import open_capture
from common.traffic.captures.fragments import Assembly, Reassembler
from common.traffic.captures.ip import UDP, IpPayload, read_ip, to_udp
from common.traffic.captures.links import ip_offset, vantage
from common.traffic.captures.records import CapturedPacket, CutShort, Damaged, Skip, Skipped

_UDP = struct.Struct("!2xHHH")
_COPY_WITHIN = SECOND
_REMEMBERED = 4096  # packets, among which a copy is looked for


class CaptureReader:
    """One pass over a file. Its `account` is complete once `arrivals` is used up."""

    def __init__(self, path: Path, port: int | None) -> None:
        self.account = CaptureAccount(port)
        self._path = path
        self._port = port
        self._fragments = Reassembler(self._give_up)
        self._origin: int | None = None
        self._recent: OrderedDict[int, tuple[int, int]] = OrderedDict()  # where and when each was first seen

    def arrivals(self) -> Iterator[Arrival]:
        account = self.account
        try:
            with open_capture(self._path) as (account.format, packets):
                for packet in packets:
                    account.packets += 1
                    if (payload := self._payload(packet)) is not None:
                        account.datagrams += 1
                        account.bytes += len(payload)
                        account.largest = max(account.largest, len(payload))
                        account.interfaces.add(packet.interface)
                        yield Arrival(self._time(packet), payload)
        except CutShort:
            account.cut_short = True
        except Damaged as damage:
            account.damage = str(damage)
        self._fragments.finish()

    def _payload(self, packet: CapturedPacket) -> bytes | None:
        """Of the datagram that this packet is, or completes."""
        assembly = None
        try:
            ip_at = ip_offset(packet)
            ip = read_ip(packet.data[ip_at:])
            is_copy = self._is_copy(packet, ip_at, ip)
            if ip.is_fragment:
                if len(ip.data) < ip.length and not packet.snapped:
                    raise Skipped(Skip.MALFORMED)
                if not (joined := self._fragments.add(ip, self.account.packets, packet.time or 0)):
                    return None
                whole, assembly = joined
                ip = to_udp(whole)
            payload = self._udp_payload(ip, packet, assembly)
        except Skipped as skipped:
            reason = skipped.reason
        except (IndexError, struct.error):
            reason = Skip.SNAPPED if packet.snapped else Skip.MALFORMED
        else:
            if is_copy:
                self._doubt(Doubt.SEEN_TWICE)
            if payload.startswith(envelope.MAGIC) and len(payload) >= envelope.OVERHEAD:
                self._doubt(Doubt.OURS)
            return payload
        if reason is Skip.LINK_TYPE:
            self.account.unknown_links.add(packet.link_type)
        if assembly:
            self.account.note(reason, assembly.number, assembly.packets)
        else:
            self.account.note(reason, self.account.packets)
        return None

    def _udp_payload(self, ip: IpPayload, packet: CapturedPacket, assembly: Assembly | None) -> bytes:
        port, stated, checksum = _UDP.unpack_from(ip.data)
        self.account.ports[port] += 1
        if self._port not in (None, port):
            raise Skipped(Skip.OTHER_PORT)
        length = stated if _UDP.size <= stated <= ip.length else ip.length
        if assembly and assembly.snapped:
            raise Skipped(Skip.SNAPPED)
        if len(ip.data) < length:
            raise Skipped(Skip.SNAPPED if packet.snapped else Skip.MALFORMED)
        if length - _UDP.size > limits.PACKET_BYTES:
            raise Skipped(Skip.OVERSIZE)
        if length != stated:
            self._doubt(Doubt.LENGTH)
        if assembly:
            self.account.joined += 1
            # A whole packet's checksum is often left to the card, and proves nothing.
            if checksum and not _checksum_holds(ip.hosts, ip.data[:length]):
                self._doubt(Doubt.CHECKSUM)
        return ip.data[_UDP.size : length]

    def _is_copy(self, packet: CapturedPacket, ip_at: int, ip: IpPayload) -> bool:
        """The same bytes at the same place are a program that repeats itself."""
        content = hash((ip.hosts, ip.ident, ip.offset, ip.data))
        place, time = hash(vantage(packet, ip_at)), packet.time or 0
        first_place, first_time = self._recent.get(content, (place, time))
        if place != first_place and abs(time - first_time) <= _COPY_WITHIN:
            return True
        self._recent[content] = place, time
        if len(self._recent) > _REMEMBERED:
            self._recent.popitem(last=False)
        return False

    def _time(self, packet: CapturedPacket) -> int:
        account = self.account
        if packet.time is None:
            self._doubt(Doubt.UNTIMED)
            return account.span
        if self._origin is None:
            self._origin = packet.time
        gap = packet.time - self._origin - account.span
        if gap < 0:
            self._doubt(Doubt.BACKWARDS)
        else:
            account.span += gap
            account.silence = max(account.silence, (gap, account.packets))
        return account.span

    def _doubt(self, doubt: Doubt) -> None:
        self.account.note(doubt, self.account.packets)

    def _give_up(self, assembly: Assembly) -> None:
        if self._port and assembly.port not in (None, self._port):
            reason = Skip.OTHER_PORT
        elif assembly.repeats == assembly.packets:
            reason = Skip.REPEATED_FRAGMENT
        else:
            reason = Skip.INCOMPLETE
        self.account.note(reason, assembly.number, assembly.packets)


def _checksum_holds(hosts: bytes, datagram: bytes) -> bool:
    summed = hosts + struct.pack("!HH", UDP, len(datagram)) + datagram + bytes(len(datagram) % 2)
    return int.from_bytes(summed) % 0xFFFF == 0  # the ones' complement sum of its 16-bit words
