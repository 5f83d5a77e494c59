"""What to try next, by what a run shows: why its requests missed, whose they were, and how full the medium was.

Each kind of advice is a method of `_Adviser`, which gives nothing where the run holds no evidence for it. `_REMEDIES`
says which kinds bear on which cause of a miss, the likeliest first. Nothing is played here.
"""

import shlex
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from common.names import RELAY
from common.radio import phy
from common.scenario.links.resolved import ResolvedLink
from common.scenario.resolved import ResolvedScenario
from common.scenario.units import show_rate, show_time
from common.scenario.varying import over_time
from common.times import MS, SECOND
from rsnc.analysis.bound.capacity import CapacityBound, bound_for
from rsnc.analysis.folder import RunFolder
from rsnc.analysis.summary import Summary
from rsnc.views.contention import airtime
from rsnc.views.text import listed

_MOST = 2
_MOST_SETTINGS = 4  # in one command
_BUSY = 0.85  # of the time
_WASTEFUL = {"fec": "sends repairs at a fixed rate", "unicast": "sends each receiver its own copy"}


@dataclass(frozen=True)
class Advice:
    kind: str
    why: str
    scheduler: str | None = None
    settings: Mapping[str, str] = field(default_factory=dict)  # by their paths

    def command(self, folder: RunFolder) -> str:
        """It plays the same run again, with this one change."""
        words = ["rsnc", "run", as_argument(folder.path), "--clock", "sim"]
        if self.scheduler:
            words += ["--scheduler", self.scheduler]
        elif not folder.scenario.builtin_scheduler:
            words.append("--allow-code")
        for path, value in self.settings.items():
            words += ["--set", f"{path}={value.replace(' ', '')}"]
        return shlex.join(words)


def as_argument(path: Path) -> str:
    """So that it is not taken for a bundled scenario, a flag or a home folder."""
    return f"./{path}" if not path.is_absolute() and (len(path.parts) == 1 or str(path)[0] in "-~") else str(path)


def advise(folder: RunFolder, summary: Summary, cause: str, tried: Collection[str] = ()) -> list[Advice]:
    """Against the misses of one cause. `tried` has the families of schedulers that are known to do no better."""
    adviser = _Adviser(folder.scenario, summary, cause, {*tried, folder.scenario.scheduler.family})
    if own_doing := adviser.built_in():  # no change of the scenario would cure that
        return [own_doing]
    return [advice for remedy in _REMEDIES.get(cause, ()) if (advice := remedy(adviser))][:_MOST]


class _Adviser:
    def __init__(self, scenario: ResolvedScenario, summary: Summary, cause: str, tried: set[str]) -> None:
        self._scenario, self._spec = scenario, scenario.spec
        self._summary, self._cause, self._tried = summary, cause, tried
        self._flows = [scenario.flow_named[name] for name in self._afflicted("flows")]
        self._links = [scenario.links[name] for name in self._afflicted("receivers") if name != RELAY]
        self._worst_links = self._links if self._are_alike() else self._links[:_MOST_SETTINGS]
        self._ways_up = [(flow, scenario.links[flow.spec.sender].up) for flow in self._flows if flow.spec.sender]
        self._margin = max((scenario.margin(flow.name) for flow in self._flows), default=scenario.spec.margin)
        in_flows = sum(own["misses_by_reason"].get(cause, 0) for own in summary["flows"].values())
        self._of_batch = 2 * in_flows < summary["misses_by_reason"][cause]
        # A run may end with a long wait for the last deadlines.
        sending = summary["duration_ns"] - max((flow.spec.deadline for flow in self._flows), default=0)
        self._busy = airtime.total(summary) >= _BUSY * max(sending, summary["duration_ns"] / 2)

    def _are_alike(self) -> bool:
        """Whether every link suffered, and one setting for all would serve."""
        kinds = {repr((link.spec.loss, link.spec.limit)) for link in self._links}
        return len(kinds) == 1 and len(self._links) == len(self._scenario.links)

    def _afflicted(self, by: str) -> list[str]:
        """Those with such misses, the worst first."""
        counts = {name: own["misses_by_reason"].get(self._cause, 0) for name, own in self._summary[by].items()}
        return sorted((name for name in counts if counts[name]), key=lambda name: -counts[name])

    @cached_property
    def _bound(self) -> CapacityBound:
        return bound_for(self._scenario, [self._summary])

    @property
    def _near_the_bound(self) -> bool:
        return bool((self._bound.miss_ratio or 0) > 0.8 * self._summary["miss_ratio"])

    @property
    def _overloaded(self) -> bool:
        return self._busy or bool(self._bound.long_run_miss_ratio)

    def exact_clock(self) -> Advice:
        what = "what the programs sent" if self._scenario.live else "it"
        return Advice("clock", f"Play {what} again on the sim clock, where only the model can make a packet miss.")

    def built_in(self) -> Advice | None:
        if self._scenario.builtin_scheduler or "rsnc" in self._tried or self._of_batch or self._near_the_bound:
            return None
        if self._cause not in ("passed_over", "late", "rate") or self._too_far or not self._load_is_light():
            return None
        why = "The links have room for this load, so look to your scheduler. See how rsnc does on the same run."
        return Advice("built-in", why, "rsnc")

    def _load_is_light(self) -> bool:
        """Whether each packet could go twice, at the slowest link's rate."""
        links, flows = self._scenario.links.values(), self._scenario.flows
        if not all(link.steady and not link.limited for link in links) or not all(flow.schedule.gap for flow in flows):
            return False
        slowest, on_air = min(link.rate_at(0).rate for link in links), phy.AIRTIME[self._spec.phy]
        return 2 * sum(on_air(f.size, slowest, 1) * f.schedule.gap_divisor / f.schedule.gap for f in flows) <= 1

    def repair(self) -> Advice | None:
        scenario, off = self._scenario, [key for key in ("repair", "reports") if getattr(self._spec, key) is False]
        unused = scenario.access_point or scenario.scheduler.family == "fec"
        if not off or unused or self._overloaded or not self._time_to_repair():
            return None
        why = "No lost packet is sent again, though there is time for it. Switch repair on."
        return Advice("repair", why, settings=dict.fromkeys(off, "true"))

    def _time_to_repair(self) -> bool:
        deadlines = [flow.spec.deadline for flow in self._flows]
        deadlines += [deadline for link in self._links for deadline in link.spec.wants.values()]
        return bool(self._links) and self._repair_time() < max(deadlines, default=0)

    def _repair_time(self) -> int:
        """A frame, a report of its loss and the frame again, on the link that suffered most."""
        crossing = self._crossing(self._links[0]) if self._links else 0
        return 3 * crossing + self._scenario.report_interval + self._margin

    def _journey(self) -> int:
        """Up from a sender, if there is one, and down the link that suffered most, with no wait."""
        down = self._crossing(self._links[0]) + self._margin if self._links else 0
        return down + max((self._crossing(way) for _, way in self._ways_up), default=0)

    def _crossing(self, link: ResolvedLink) -> int:
        size = max((flow.size for flow in self._flows if flow.sized), default=self._spec.packet_size)
        on_air = phy.AIRTIME[self._spec.phy](size, rate, 1) if (rate := link.rate_at(0).rate) else 0
        return on_air + max(step.delay + step.jitter for step in link.latency.values)

    @property
    def _too_far(self) -> bool:
        """Whether the journey alone takes most of a deadline, so that a quieter medium would change little."""
        return any(self._journey() > 0.8 * flow.spec.deadline for flow in self._flows)

    @property
    def _out_of_retries(self) -> bool:
        """Whether senders who lose every attempt would account for much of what did not get up."""
        expected = 0.0
        for flow, way in self._ways_up:
            loss = max(over_time(way.spec.loss).values)
            if bursts := way.spec.bursts:  # a spell outlasts the attempts
                expected += self._summary["flows"][flow.name]["requests"] * bursts.bad / (bursts.good + bursts.bad)
            expected += self._summary["flows"][flow.name]["requests"] * loss ** min(flow.spec.retries + 1, 100)
        return self._cause == "uplink" and bool(2 * expected >= self._summary["misses_by_reason"]["uplink"])

    def codes(self) -> Advice | None:
        spec, family = self._spec, self._scenario.scheduler.family
        usable = spec.side_information == "learned" and spec.repair and spec.reports is not False
        lossy = any(link.lossy for link in self._links)
        if self._of_batch or "adaptive" in self._tried or not (usable and lossy) or self._near_the_bound:
            return None
        if family in _WASTEFUL and not (self._scenario.contended and self._busy):
            why = f"{family} {_WASTEFUL[family]}. Use adaptive, which fits its repairs to what was lost."
        elif self._cause == "passed_over" or self._busy:
            return None  # it has no airtime to spend
        else:
            why = "There is airtime to spare. Use adaptive, which spends it on repairs before a loss is reported."
        return Advice("codes", why, "adaptive")

    def planning(self) -> Advice | None:
        if not self._of_batch or self._tried & {"lookahead", "optimal"} or self._near_the_bound:
            return None
        if any(link.lossy for link in self._links):  # it plans as if every frame arrived
            return None
        return Advice("planning", "Use lookahead, which plans the order and the rates of several frames.", "lookahead")

    def own_rates(self) -> Advice | None:
        if not self._scenario.sends_once or "unicast" in self._tried or self._overloaded:
            return None
        if not self._scenario.contended and not self._time_to_repair():
            return None
        if airtime.total(self._summary) * len(self._spec.receivers) > self._summary["duration_ns"]:
            return None  # a copy for each would not fit
        why = "multicast sends each packet once, at one rate. Use unicast, which repairs, at each link's own rate."
        return Advice("unicast", why, "unicast")

    def deadline(self) -> Advice | None:
        lost = self._cause in ("loss", "collision", "undecodable")
        if self._of_batch or (self._out_of_retries and not self._too_far):
            return None
        if self._overloaded and not (self._too_far or self._cause in ("unreachable", "outage", "late")):
            return None
        if lost and (not self._scenario.repair or self._scenario.scheduler.family == "fec"):
            return None  # nothing would use the time
        needed = self._repair_time() if lost else self._journey()
        longer = _round_up(2 * max(needed, *(flow.spec.deadline for flow in self._flows)))
        purpose = {
            "unreachable": "to cross its link",
            "outage": "to wait for its link to come back",
            "uplink": "to come by way of the relay" if self._links else "to get up to the relay",
        }.get(self._cause, "for a repair" if lost else "to wait for its turn")
        why = f"Give a packet more time {purpose}, with a deadline of {show_time(longer)}."
        return Advice("deadline", why, settings=self._of_flows("deadline", show_time(longer)))

    def _of_flows(self, key: str, value: str) -> dict[str, str]:
        """Sets a key of the flows that suffered, where the scenario writes it."""
        flows = self._scenario.flows
        written = {flows[flow.answers - 1].name if flow.answers else flow.name: value for flow in self._flows}
        own = _paths("flows", {name: value for name in written if name in self._spec.flows}, key, self._spec.flows)
        return own | ({f"network.{key}": value} if any(flow.routed for flow in self._flows) else {})

    def _waiting_matters(self) -> bool:
        """Whether these requests would have fared better on a quieter medium."""
        if self._cause == "loss":
            return self._scenario.repair and self._time_to_repair()
        if self._cause == "overflow":
            return not self._queue_is_short()
        return not (self._too_far or self._out_of_retries)

    def _queue_is_short(self) -> bool:
        """Whether one burst fills it, or what is on its way and not yet reported."""
        gaps = [flow.schedule.gap // flow.schedule.gap_divisor for flow in self._flows if not flow.live]
        return bool(gaps) and self._spec.queue * min(gaps) < self._repair_time()

    def lighter_load(self) -> Advice | None:
        flows = self._spec.flows
        if self._of_batch or not (self._overloaded or self._cause == "tokens") or not self._waiting_matters():
            return None
        rates = {name: show_rate(flow.rate // 2) for name, flow in flows.items() if flow.rate and flow.rate > 1}
        gaps = {name: show_time(2 * flow.every) for name, flow in flows.items() if flow.every}
        if not any(flow.name in rates | gaps for flow in self._flows):
            return None
        if self._near_the_bound:
            why = "The links cannot carry this much under any scheduler."
        elif self._busy:
            why = "The medium is nearly always busy."
        else:
            why = "A link is offered more than it lets through."
        settings = _paths("flows", rates, "rate", flows) | _paths("flows", gaps, "every", flows)
        if len(settings) > _MOST_SETTINGS:
            return None
        return Advice("load", f"{why} Offer half the load.", settings=settings)

    def faster_links(self) -> Advice | None:
        if not (self._of_batch or self._busy) or not self._waiting_matters() or self._delay_is_too_long():
            return None
        links = self._scenario.links.values()
        rates = [link.spec.rate for link in links if isinstance(link.spec.rate, int) and not link.limited]
        if len(rates) < len(links) or self._scenario.sends_once:
            return None
        due = min((deadline for link in self._links for deadline in link.spec.wants.values() if deadline), default=0)
        faster = 2 * max(rates)
        while due and self._cause == "unreachable" and 16 * self._scenario.largest * SECOND > faster * due:
            faster *= 2
        if self._spec.phy == "802.11a" and (faster := phy.ofdm_floor(faster)) <= min(rates):
            return None
        why = f"Frames take too long on the air. Give every link {show_rate(faster)}."
        return Advice("rate", why, settings={"receivers.*.rate": show_rate(faster)})

    def _delay_is_too_long(self) -> bool:
        return any(
            2 * link.latency.at(0).delay >= min(link.spec.wants.values()) for link in self._links if link.spec.wants
        )

    def shorter_delay(self) -> Advice | None:
        if not (self._of_batch and self._delay_is_too_long()):
            return None
        delays = {link.name: "0 s" for link in self._worst_links if link.spec.delay}
        if not delays:
            return None
        settings = _paths("receivers", delays, "delay", self._spec.receivers)
        return Advice("delay", "A link's delay takes half a deadline or more. Try it with none.", settings=settings)

    def higher_limit(self) -> Advice | None:
        limits = {link.name: link.spec.limit for link in self._worst_links if isinstance(link.spec.limit, int)}
        if not limits:
            return None
        doubled = {name: show_rate(2 * limit) for name, limit in limits.items()}
        settings = _paths("receivers", doubled, "limit", self._spec.receivers)
        return Advice("limit", f"The bucket runs dry for {listed(list(limits))}. Double its limit.", settings=settings)

    def longer_queue(self) -> Advice | None:
        if self._overloaded and not self._queue_is_short():
            return None
        why = f"A queue of {self._spec.queue:,} cannot hold what comes at once. Make it longer."
        return Advice("queue", why, settings={"queue": str(4 * self._spec.queue)})

    def more_retries(self) -> Advice | None:
        if self._too_far or not self._out_of_retries or any(flow.spec.retries >= 7 for flow, _ in self._ways_up):
            return None
        why = "A sender gives up after few attempts on a lossy way up. Allow it more."
        return Advice("retries", why, settings=self._of_flows("retries", "7"))

    def less_loss(self) -> Advice | None:
        links = self._worst_links
        if self._cause == "uplink":
            senders = (self._scenario.links[way.name] for _, way in self._ways_up if self._out_of_retries)
            links = [link for link in senders if not link.spec.uplink and not self._too_far][:_MOST_SETTINGS]
        losses = {link.name: link.spec.loss for link in links if isinstance(link.spec.loss, float) and link.spec.loss}
        if not losses:
            return None
        halved = {name: f"{50 * loss:.3g}%" for name, loss in losses.items()}
        whose = "every link" if len(losses) == len(self._spec.receivers) else listed(list(losses))
        why = f"See what half the loss would give, for {whose}."
        return Advice("loss", why, settings=_paths("receivers", halved, "loss", self._spec.receivers))


def _paths(section: str, values: Mapping[str, str], key: str, everyone: Iterable[str]) -> dict[str, str]:
    """One path where all get the same value, and otherwise one for each."""
    if values and values.keys() == set(everyone) and len(set(values.values())) == 1:
        return {f"{section}.*.{key}": next(iter(values.values()))}
    return {f"{section}.{name}.{key}": value for name, value in values.items()}


def _round_up(ns: int) -> int:
    return -(-ns // MS) * MS if ns > MS else ns


_A = _Adviser
_OF_LOSS = (_A.repair, _A.own_rates, _A.codes, _A.deadline, _A.lighter_load, _A.less_loss)
_REMEDIES: dict[str, Sequence[Callable[[_Adviser], Advice | None]]] = {
    "host": (_A.exact_clock,),
    "network": (_A.exact_clock,),
    "node_lost": (_A.exact_clock,),
    "loss": _OF_LOSS,
    "collision": (_A.repair, _A.own_rates, _A.codes, _A.deadline, _A.lighter_load),
    "undecodable": _OF_LOSS,
    "passed_over": (_A.planning, _A.codes, _A.lighter_load, _A.deadline, _A.faster_links),
    "late": (_A.planning, _A.lighter_load, _A.deadline, _A.faster_links),
    "rate": (_A.own_rates, _A.planning, _A.lighter_load, _A.deadline, _A.faster_links),
    "unreachable": (_A.deadline, _A.shorter_delay, _A.faster_links),
    "outage": (_A.deadline,),
    "tokens": (_A.higher_limit, _A.lighter_load, _A.deadline),
    "overflow": (_A.longer_queue, _A.lighter_load, _A.faster_links),
    "uplink": (_A.more_retries, _A.lighter_load, _A.deadline, _A.faster_links, _A.less_loss),
}
