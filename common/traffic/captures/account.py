"""What became of a capture's packets, and how that is put to the user."""

from collections import Counter
from collections.abc import Iterator
from enum import Enum

from common import limits
from common.scenario.units import show_time
from common.times import NEVER, SECOND
from common.traffic.captures.records import Skip
from common.words import agreeing, first_few, plural

_LONG_SILENCE = 3600 * SECOND
_LISTED = 5

_OF_ONE = {
    Skip.OTHER_PORT: "to another port",
    Skip.INCOMPLETE: "from an incomplete fragmented datagram",
    Skip.OVERSIZE: "from a datagram over the size limit",
}


class Doubt(Enum):
    """About a datagram that is played all the same."""

    OURS = (
        "it is a capture of rsnc itself, and holds frames, reports and control messages rather than a program's "
        "packets ({}); they are played as they are, headers and all"
    )
    BACKWARDS = (
        "its times go backwards ({}); each such datagram is played at the latest time before it, so sort the file "
        "with `reordercap`"
    )
    UNTIMED = "it has simple packet blocks, which have no time ({}); each is played with the datagram before it"
    SEEN_TWICE = (
        "it has copies of datagrams that were seen on another interface or hop, or as an 802.11 retry ({}); every "
        "copy is played, so filter the file with `tshark -Y` if they are not wanted"
    )
    LENGTH = "it has UDP lengths that cannot be right ({}); the length that IP gives is taken instead"
    CHECKSUM = (
        "it has datagrams that fail their UDP checksum once their fragments are joined ({}); they are played, but may "
        "mix two datagrams that had the same IP id"
    )


# The packets that may have been of the flow, and what to do about them.
_ADVICE = {
    Skip.LINK_TYPE: "only Ethernet, Linux cooked, loopback, raw IP, PPP and 802.11 are read, and not link type {types}",
    Skip.TUNNEL: "tunnels are not opened, so capture on the tunnel's own interface",
    Skip.ENCRYPTED: "capture at one of the hosts, or decrypt the file",
    Skip.WIFI_PIECES: "capture at one of the hosts, and not in monitor mode",
    Skip.MALFORMED: "a header is wrong, or promises more bytes than the packet has",
    Skip.INCOMPLETE: "fragments are missing or contradict each other; a capture filter on a port keeps only the first",
    Skip.SNAPPED: "capture whole packets, as with `tcpdump -s 0`",
    Skip.OVERSIZE: f"a datagram may have up to {limits.PACKET_BYTES:,} B",
}
_GRAVE = (Skip.SNAPPED, Skip.OVERSIZE)  # without them the flow would be only its small datagrams


class CaptureAccount:
    def __init__(self, port: int | None) -> None:
        self.port = port
        self.format = ""
        self.packets = 0
        self.datagrams = 0
        self.joined = 0  # datagrams that came as fragments
        self.largest = 1
        self.bytes = 0
        self.span = 0
        self.silence = 0, 0  # the longest, and the packet that ends it
        self.interfaces: set[int] = set()  # that have a datagram which is played
        self.ports: Counter[int] = Counter()  # of every datagram
        self.unknown_links: set[int] = set()
        self.cut_short = False
        self.damage = ""
        self._counts: Counter[Skip | Doubt] = Counter()
        self._first: dict[Skip | Doubt, int] = {}

    def note(self, what: Skip | Doubt, number: int, count: int = 1) -> None:
        """`number` is the packet's, from 1, as Wireshark shows it."""
        self._counts[what] += count
        self._first[what] = min(number, self._first.get(what, number))

    def reading(self) -> str:
        parts = [f"{self.format}, {plural(self.datagrams, 'UDP datagram')}"]
        if self.port or len(self.ports) == 1:
            parts.append(f"to port {self.port or next(iter(self.ports))}")
        else:
            parts.append(f"to {len(self.ports):,} ports")
        if len(self.interfaces) > 1:
            parts.append(f"on {len(self.interfaces):,} interfaces")
        joined = f", {self.joined:,} of them joined from fragments" if self.joined else ""
        return f"{' '.join(parts)} over {show_time(self.span, 4)}{joined}; {self._skips()}"

    def faults(self) -> Iterator[str]:
        """What leaves too little of the flow to be trusted."""
        if self.damage:
            advice = (
                "`editcap` copies the part before that" if self.datagrams else "if Wireshark opens it, save it again"
            )
            yield f"it is damaged {self._end()}: {self.damage}; {advice}"
        if self.span >= NEVER:
            yield f"the time of packet {self.silence[1]:,} is corrupt; nothing over 146 years in can be played"
        yield from (self._skip_warning(reason) for reason in _GRAVE if self._counts[reason])

    def warnings(self) -> Iterator[str]:
        if self.cut_short:
            yield f"the file is cut short {self._end()}, so it ends in the middle of a packet or a header"
        yield from (self._skip_warning(reason) for reason in _ADVICE if self._counts[reason] and reason not in _GRAVE)
        for doubt in filter(self._counts.get, Doubt):
            yield doubt.value.format(f"{plural(self._counts[doubt], 'datagram')}, {self._where(doubt)}")
        gap, number = self.silence
        if gap > _LONG_SILENCE and self.span < NEVER:
            yield (
                f"nothing comes for {gap // SECOND:,} s before packet {number:,}; the silence is played too, so if it "
                "is from joining two captures or two clocks, shift one with `editcap -t`"
            )

    def why_empty(self) -> str:
        causes = [*self.faults(), *self.warnings()]
        if not self.packets:
            return causes[0] if causes else "it holds no packet, and so no UDP datagram"
        if self.port and (others := [port for port, _ in self.ports.most_common() if port != self.port]):
            causes.insert(0, f"its datagrams go to port {first_few(others, _LISTED)}")
        none = "it holds no UDP datagram" + (f" to port {self.port}" if self.port else "")
        if any(self._counts[reason] for reason in _ADVICE):
            none += " that can be played"
        return "; ".join([none, self._skips(), *causes])

    def _skips(self) -> str:
        counts = {reason: self._counts[reason] for reason in Skip if self._counts[reason]}
        if not counts:
            return "no packet skipped"
        reasons = ", ".join(
            agreeing(count, _OF_ONE.get(reason, reason.value), reason.value) for reason, count in counts.items()
        )
        return f"skipped {sum(counts.values()):,} of {plural(self.packets, 'packet')}: {reasons}"

    def _skip_warning(self, reason: Skip) -> str:
        advice = _ADVICE[reason].format(types=first_few(sorted(self.unknown_links), _LISTED))
        packets = plural(self._counts[reason], "packet")
        return f"cannot play {packets} ({reason.value}), {self._where(reason)}: {advice}"

    def _where(self, what: Skip | Doubt) -> str:
        return f"{'first ' if self._counts[what] > 1 else ''}at packet {self._first[what]:,}"

    def _end(self) -> str:
        return f"after packet {self.packets:,}" if self.packets else "before its first packet"
