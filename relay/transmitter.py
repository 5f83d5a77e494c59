"""One round of Algorithm 2: update the graph, ask the scheduler, send its frame, and log why."""

from collections.abc import Callable

from common.bitmap import members
from common.errors import RsncError
from common.event_queue import EventQueue
from common.log import events
from common.radio import phy
from common.scenario.resolved import ResolvedScenario
from common.times import NEVER
from relay.channel.bucket import PER_BYTE
from relay.channel.downlink import Downlink
from relay.graph.coding_graph import Candidate, CodingGraph
from relay.queues.backlog import Backlog
from relay.reports.knowledge import Knowledge
from relay.schedulers.interface.checked import CheckedScheduler
from relay.schedulers.interface.fast import Choice
from relay.schedulers.interface.view import View

_FRUITLESS_FRAMES = 100_000


class Transmitter:
    def __init__(
        self,
        scenario: ResolvedScenario,
        scheduler: CheckedScheduler,
        backlog: Backlog,
        knowledge: Knowledge,
        downlink: Downlink,
        event_queue: EventQueue,
        log: list[events.Event],
        stopwatch: Callable[[], int],
    ) -> None:
        self.deciding_ns = 0
        self._scenario = scenario
        self._scheduler = scheduler
        self._backlog = backlog
        self._knowledge = knowledge
        self._downlink = downlink
        self._event_queue = event_queue
        self._log = log
        self._stopwatch = stopwatch
        self._fruitless = 0

    def try_to_send(self, next_uplink: int) -> int:
        """Occupies the medium, or gives the time at which to try again."""
        now = self._event_queue.now
        began = self._stopwatch()
        graph = self._backlog.refresh(now, next_uplink)
        choice = self._scheduler.choose(View(graph)) if graph.ready else None
        self.deciding_ns += self._stopwatch() - began
        if isinstance(choice, Choice):
            self._send(graph, choice)
            return NEVER
        return min(choice.until_ns if choice else NEVER, self._backlog.next_chance(now))

    def _send(self, graph: CodingGraph, choice: Choice) -> None:
        now, candidate, scale = self._event_queue.now, choice.candidate, graph.config.scale
        packets = sorted(choice.contents, key=lambda packet: packet.number)
        airtime, intended, drops = self._downlink.send(packets, candidate.rate)
        frame = self._downlink.frames
        event = events.Tx(
            now,
            frame,
            [packet.name for packet in packets],
            candidate.rate,
            airtime,
            [request.link.name for request in intended],
            candidate.gain / scale,
            candidate.loss / scale,
            max([packet.size for packet in packets]),
            phy.header_bytes(len(packets)),
            cut_short=choice.cut_short,
            windowed=self._backlog.windowed,
            why=choice.why,
        )
        if choice.steps:
            event.steps = [_row(graph, step, step is candidate) for step in choice.steps]
        if graph.limited:
            event.tokens = {link.name: link.bucket.level // PER_BYTE for link in graph.limited if link.bucket}
        knowledge, sent = self._knowledge, self._knowledge.sent
        knowledge.longest_airtime = max(knowledge.longest_airtime, airtime)
        for request in intended:
            if request.frame:
                event.repairs += 1
            sent(request, frame, now + airtime)
        if self._scenario.learned:
            knowledge.assume(intended)
        self._log.append(event)
        self._log += drops
        self._fruitless = 0 if intended else self._fruitless + 1
        if self._fruitless >= _FRUITLESS_FRAMES:
            name = self._scenario.spec.scheduler
            raise RsncError(f"scheduler {name}: {self._fruitless:,} frames in a row served no one")


def _row(graph: CodingGraph, step: Candidate, chosen: bool) -> events.RateStep:
    requests = [graph.requests[v] for v in members(step.clique)]
    clique = {request.link.name: request.packet.name for request in requests}
    scale = graph.config.scale
    return events.RateStep(step.rate, clique, step.gain / scale, step.loss / scale, chosen, step.cap)
