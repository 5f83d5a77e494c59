"""A scenario's links and flows in brief, with those that are alike told once."""

from collections.abc import Callable, Iterator
from typing import Any

from common.scenario.links.values import TracedLimit
from common.scenario.resolved import ResolvedScenario
from common.scenario.spec import FlowSpec, ReceiverSpec, UplinkSpec
from common.scenario.units import show_rate, show_size, show_time
from common.scenario.varying import Varying
from common.words import first_few, plural
from rsnc.analysis.summary import Summary
from rsnc.views.text import listed

_STEPS_TOLD = 4


def link_table(scenario: ResolvedScenario, summary: Summary | None = None) -> list[list[str]]:
    """A header and a row for each kind of link, with no empty column. Those that missed most are first."""
    alike: dict[tuple[str, ...], list[str]] = {}
    for name in sorted(scenario.links, key=lambda name: -summary["receivers"][name]["miss_ratio"] if summary else 0):
        link = scenario.links[name].spec
        way_up = _cells(link.uplink).items() if link.uplink else ()
        cells = _cells(link) | {
            "way up": ", ".join(text if key == "rate" else f"{key} {text}" for key, text in way_up if text),
            "hears": first_few([f"{sender} {_chance(chance)}" for sender, chance in link.hears.items()], 3),
        }
        alike.setdefault(tuple(cells.values()), []).append(name)
    rows = [["link", *cells]]
    places = {name: place for place, name in enumerate(scenario.links)}
    for texts, names in alike.items():
        names.sort(key=places.__getitem__)
        rows.append([f"all {len(names):,}" if len(alike) == 1 and len(names) > 2 else listed(names, 3), *texts])
    used = [column for column in zip(*rows, strict=True) if any(column[1:])]
    return [[cell or "–" for cell in row] for row in zip(*used, strict=True)]


def _cells(way: ReceiverSpec | UplinkSpec) -> dict[str, str]:
    rate = f"trace {way.trace.file.name}" if way.trace else _told(way.rate, show_rate)
    snr = "" if way.snr is None else f"SNR {_told(way.snr, '{:g} dB'.format)}"
    # On the way up a 0 overrides the link's own value, so it must be told.
    loss, delay, jitter = (
        value if isinstance(way, UplinkSpec) else value or None for value in (way.loss, way.delay, way.jitter)
    )
    losses = [_told(loss, _chance)]
    if bursts := way.bursts:
        losses.append(f"bursts: {_chance(bursts.loss)} for {show_time(bursts.bad)}, {show_time(bursts.good)} apart")
    if isinstance(way, ReceiverSpec) and way.report_loss is not None:
        losses.append(f"reports {_chance(way.report_loss)}")
    if isinstance(way.limit, TracedLimit):
        limit = f"trace {way.limit.trace.file.name}"
    else:
        limit = _told(way.limit, lambda bps: "none" if bps is None else show_rate(bps))
    return {
        "rate": _joined(rate, snr),
        "loss": _joined(*losses),
        "delay": _joined(_told(delay, show_time), "" if jitter is None else f"jitter {_told(jitter, show_time)}"),
        "limit": _joined(limit, "" if way.burst is None else f"burst {show_size(way.burst, 4)}"),
    }


def _joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))


def _chance(chance: float) -> str:
    return f"{100 * chance:g}%"


def _told(setting: Any, show: Callable[[Any], str]) -> str:
    if not isinstance(setting, Varying):
        return "" if setting is None else show(setting)
    steps = [f"{show(value)} from {show_time(time)}" for time, value in zip(setting.times, setting.values, strict=True)]
    return first_few([show(setting.values[0]), *steps[1:]], _STEPS_TOLD)


def traffic(scenario: ResolvedScenario) -> Iterator[str]:
    """What was sent, and by when it was due."""
    spec = scenario.spec
    if due := [deadline for link in spec.receivers.values() for deadline in link.wants.values()]:
        span = " to ".join(map(show_time, sorted({min(due), max(due)})))
        yield f"A batch of {plural(len(due), 'request')}, due at {span}."
    if spec.network:
        yield f"IP packets, each with a deadline of {show_time(spec.network.deadline)}."
    alike: dict[str, list[str]] = {}
    for name, flow in spec.flows.items():
        alike.setdefault(f"{_pace(flow)}, deadline {show_time(flow.deadline)}", []).append(name)
    if alike:
        told = [f"{listed(names, 3)} ({text})" for text, names in alike.items()]
        yield f"{'Flows' if len(spec.flows) > 1 else 'Flow'}: {first_few(told, 3)}."


def _pace(flow: FlowSpec) -> str:
    if flow.rate:
        return show_rate(flow.rate)
    if flow.every is not None:
        return f"a packet every {show_time(flow.every)}" if flow.every else "one burst"
    return "from a program" if flow.listen else f"from {flow.pcap.name}" if flow.pcap else f"by {flow.source_key}"
