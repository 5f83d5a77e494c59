"""The receiver as a state machine: no sockets, no sleeps, no clock.

A driver hands it the relay's messages, calls `advance` when `timer` is due, and sends what is in `outbox`. A frame goes
to the decoder, what comes out goes to the judge of deadlines and into the store, and any news asks for a report.

It runs on emulated time. `seen` is the same instant by the receiver's own clock, and only decides verdicts. Its timers
at an instant fire before a message of that instant. It gets a wanted packet's bytes from frames alone.
"""

from hashlib import sha256

from common.coding.decoder import Decoded, Decoder, LastUncoded
from common.coding.encoder import describe
from common.log import events
from common.protocol.messages import (
    Combination,
    Entry,
    FlowEnd,
    Frame,
    Message,
    Notices,
    Outgoing,
    Setup,
    Stop,
    UplinkFrame,
    UplinkPacket,
    encode,
)
from common.times import MS, NEVER
from common.traffic.briefed import briefed_source
from common.traffic.feed import Feed, FlowPacket
from common.traffic.reorder import ReorderBuffer
from receiver.deadlines.judge import Judge
from receiver.reporter import Reporter
from receiver.store import Store


class Receiver:
    def __init__(
        self,
        setup: Setup,
        now: int,
        log: list[events.Event],
        keep_output: bool = False,
        uncoded: LastUncoded | None = None,
    ) -> None:
        self.now = now
        self.outbox: list[Outgoing] = []
        self.output = ReorderBuffer(setup, saves=keep_output)
        self.judge = Judge(setup, log, self.output)
        self._log = log
        self._learned = setup.learned
        # Jitter lets a frame be overtaken by one that started later.
        self._overtaking = 2 * setup.jitter + 100 * MS if setup.jitter else 0
        self._store = Store(setup.has, setup.store, log)
        self._decoder = Decoder(self._store.payloads, keeps_frames=setup.learned, needs=self._needs, uncoded=uncoded)
        routed = {flow.flow_id for flow in setup.wanting if flow.routed}
        self._reporter = Reporter(setup.report_interval, routed, silent=not setup.reports, seed=setup.report_seed)
        self.feeds = {
            flow.flow_id: Feed(briefed_source(flow), flow.schedule, next_seq=flow.next_seq, after=now)
            for flow in setup.sending
        }
        self._kept_for = {flow.flow_id: flow.deadline for flow in setup.sending if flow.kept and setup.learned}
        self.timer = NEVER
        self._report(reliably=True)
        self._set_timer()

    def receive(self, message: Message, stamp: int, seen: int) -> None:
        if isinstance(message, Frame):
            self.hear(message, stamp, seen)
            return
        self.advance(stamp)
        if type(message) is Notices:
            for notice in message.misses:
                self.judge.notified(notice, self.now)
        elif type(message) is Stop:
            for feed in self.feeds.values():
                feed.stop(self.now)
            self._set_timer()

    def hear(self, frame: Frame, model: int, seen: int) -> None:
        """`model` is when the model has it arrive."""
        if model >= self.timer:
            self.advance(model)
        elif model > self.now:
            self.now = model
        now, reporter, decoder = self.now, self._reporter, self._decoder
        if type(frame) is not UplinkFrame:  # the relay sets a report's counts beside its own frames
            reporter.frames += 1
            if model > reporter.heard:
                reporter.heard = model
                self._store.horizon = frame.start - self._overtaking
                if decoder.system.unknowns:
                    decoder.system.expire(self._store.horizon)
        news = False
        for decoded in decoder.decode(frame, now):
            if decoded.failure:
                self._fail(decoded, seen > decoded.expires >= model and type(frame) is not Combination)
                continue
            via = None if decoded.frame == frame.number else frame.number
            wanted = self.judge.decoded(decoded, via, model, seen)
            if self._learned and decoded.expires >= now:
                if not wanted:
                    self._log.append(events.Overheard(now, decoded.entry.name, decoded.frame, via))
                self._store.add(decoded, now)
                news = True
            elif self._learned:
                decoder.remember(decoded)
        # A wanted packet that comes again shows that the relay has missed a report.
        if reporter.due == NEVER and (news or any(map(self.judge.concerns, frame.entries))):
            reporter.request(now)
            if reporter.due == now:
                self._report()
            self._set_timer()

    def advance(self, until: int) -> None:
        while self.timer <= until:
            if self.timer > self.now:
                self.now = self.timer
            for flow_id, feed in self.feeds.items():
                while feed.due <= self.now:
                    if packet := feed.take():
                        self._send(flow_id, packet)
                    else:
                        self.outbox.append(Outgoing(encode(FlowEnd(flow_id)), self.now, reliable=True))
            if self._reporter.due <= self.now:
                self._report()
            self._set_timer()
        if until > self.now:
            self.now = until

    def inject(self, flow_id: int, payload: bytes, born: int, client: int = 0) -> None:
        """A live flow's datagram. A slow host may hand it in after the time at which it came."""
        self.advance(born)
        feed = self.feeds[flow_id]
        if feed.accepts(born):
            self._send(flow_id, feed.number(payload, born, client))
            self._set_timer()

    def _set_timer(self) -> None:
        self.timer = self._reporter.due
        for feed in self.feeds.values():
            self.timer = min(self.timer, feed.due)

    def _send(self, flow_id: int, packet: FlowPacket) -> None:
        name, payload = packet.name, packet.payload
        self._log.append(events.Sent(self.now, name, sha256(payload).hexdigest()))
        message = UplinkPacket(flow_id, name, payload, packet.client)
        self.outbox.append(Outgoing(encode(message), packet.born, reliable=True))
        if flow_id in self._kept_for:
            expires = packet.born + self._kept_for[flow_id]
            entry = describe(payload, name=name, flow_id=flow_id, seq=packet.seq, expires=expires)
            if self._store.add(Decoded(entry, 0, payload), self.now):
                self._reporter.request(self.now)
        self._reporter.packet_leaves(self.now)

    def _needs(self, entry: Entry) -> bool:
        return (self._learned and entry.expires >= self.now) or self.judge.is_open(entry)

    def _fail(self, decoded: Decoded, held_up: bool) -> None:
        """An XOR that the host `held_up` may find the store without a packet that it would have had."""
        if decoded.failure == "corrupt" and self._needs(decoded.entry):
            self._log.append(events.Corrupt(self.now, decoded.entry.name, decoded.frame))
        self.judge.doubt(decoded.entry, "host" if held_up and decoded.failure == "undecodable" else decoded.failure)

    def _report(self, reliably: bool = False) -> None:
        report = self._reporter.write(self.now, self.judge.ended, self._store.bitmaps(), self._decoder.system.pivots)
        self.outbox.append(Outgoing(encode(report), self.now, reliably))
