"""The receiver as a state machine: no sockets, no sleeps, no clock.

It runs on emulated time. `seen` is the same instant by the receiver's own clock, and only decides verdicts.
Its timers at an instant fire before a message of that instant.
"""

import io
from hashlib import sha256
from itertools import dropwhile

from common.coding.decoder import Decoded, Decoder
from common.log import events
from common.names import flow_packet
from common.protocol.messages import (
    Entry,
    FlowEnd,
    Frame,
    Message,
    Notices,
    Outgoing,
    Sending,
    Setup,
    UplinkPacket,
    encode,
)
from common.times import MS, NEVER
from common.traffic.feed import Feed, timed_packets
from receiver.deadlines.judge import Judge
from receiver.deadlines.reorder import ReorderBuffer
from receiver.reporter import Reporter
from receiver.store import Store


class Receiver:
    def __init__(self, setup: Setup, now: int, log: list[events.Event], keep_output: bool = False) -> None:
        self.now = now
        self.outbox: list[Outgoing] = []
        self.output = ReorderBuffer(flow.flow_id for flow in setup.wanting if keep_output or flow.forward)
        self.judge = Judge(setup, log, self.output)
        self._log = log
        self._learned = setup.learned
        # Jitter lets a frame be overtaken by one that started later.
        self._overtaking = 2 * setup.jitter + 100 * MS if setup.jitter else 0
        self._store = Store(setup.has, setup.store, log)
        self._decoder = Decoder(self._store.payloads, keeps_frames=setup.learned, needs=self._needs)
        self._reporter = Reporter(setup.report_interval)
        self._sending = {sending.flow_id: (sending, _feed(sending, now)) for sending in setup.sending}
        self.timer = NEVER
        self._report(reliably=True)
        self._set_timer()

    def receive(self, message: Message, stamp: int, seen: int) -> None:
        if stamp >= self.timer:
            self.advance(stamp)
        elif stamp > self.now:
            self.now = stamp
        if type(message) is Frame:
            self._hear(message, stamp, seen)
        elif type(message) is Notices:
            for notice in message.misses:
                self.judge.notified(notice, self.now)

    def advance(self, until: int) -> None:
        while self.timer <= until:
            self.now = max(self.now, self.timer)
            for sending, feed in self._sending.values():
                while feed.due <= self.now:
                    born = feed.due
                    if packet := feed.take():
                        self._send(sending, *packet, born)
                    else:
                        self.outbox.append(Outgoing(encode(FlowEnd(sending.flow_id)), self.now, reliable=True))
            if self._reporter.due <= self.now:
                self._report()
            self._set_timer()
        self.now = max(self.now, until)

    def inject(self, flow_id: int, payload: bytes, now: int) -> None:
        """A live flow's datagram."""
        self.advance(now)
        sending, feed = self._sending[flow_id]
        if feed.accepts(self.now):
            self._send(sending, *feed.number(payload, self.now), self.now)
            self._set_timer()

    def _set_timer(self) -> None:
        self.timer = self._reporter.due
        for _, feed in self._sending.values():
            self.timer = min(self.timer, feed.due)

    def _send(self, sending: Sending, seq: int, payload: bytes, born: int) -> None:
        name = flow_packet(sending.schedule.name, seq)
        self._log.append(events.Sent(self.now, name, sha256(payload).hexdigest()))
        self.outbox.append(Outgoing(encode(UplinkPacket(sending.flow_id, name, payload)), born, reliable=True))
        if self._learned:
            entry = Entry(name, sending.flow_id, seq, len(payload), 0, born + sending.deadline)
            if self._store.add(entry, payload, self.now):
                self._reporter.request(self.now)

    def _hear(self, frame: Frame, model: int, seen: int) -> None:
        store, judge, reporter = self._store, self.judge, self._reporter
        if model > reporter.heard:
            reporter.heard = model
            store.horizon = frame.start - self._overtaking
        news = False
        for decoded in self._decoder.decode(frame, self.now):
            entry = decoded.entry
            if decoded.failure:
                self._fail(decoded)
                continue
            via = None if decoded.frame == frame.number else frame.number
            keep = self._learned and entry.expires >= self.now
            if not judge.decoded(decoded, via, model, seen) and keep:
                self._log.append(events.Overheard(self.now, entry.name, decoded.frame, via))
            if keep:
                store.add(entry, decoded.payload, self.now)
                news = True
        # A wanted packet that comes again shows that the relay has missed a report.
        if reporter.due == NEVER and (news or any(map(judge.concerns, frame.entries))):
            reporter.request(self.now)
            if reporter.due == self.now:
                self._report()
            self._set_timer()

    def _needs(self, entry: Entry) -> bool:
        return (self._learned and entry.expires >= self.now) or self.judge.is_open(entry)

    def _fail(self, decoded: Decoded) -> None:
        if decoded.failure == "corrupt" and self._needs(decoded.entry):
            self._log.append(events.Corrupt(self.now, decoded.entry.name, decoded.frame))
        self.judge.doubt(decoded.entry, decoded.failure)

    def _report(self, reliably: bool = False) -> None:
        report = self._reporter.write(self.now, self.judge.ended, self._store.bitmaps())
        self.outbox.append(Outgoing(encode(report), self.now, reliably))


def _feed(sending: Sending, now: int) -> Feed:
    if sending.listen:
        return Feed(sending.schedule, None, sending.next_seq)
    file = None if sending.file is None else io.BytesIO(sending.file)
    packets = timed_packets(sending.schedule, file, sending.recorded)
    if now:
        # A sender that rejoins has missed what its program made in the meantime.
        packets = dropwhile(lambda packet: packet[0] <= now, packets)
    return Feed(sending.schedule, packets, sending.next_seq)
