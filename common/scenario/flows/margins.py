"""Where the user has set no margin, each flow to or from a real program gets one, and so does the network.

An overloaded relay sends each packet as late as it may, and with no margin the host's lag then makes it late.
"""

from collections.abc import Iterable, Iterator

from common.remarks import Remark
from common.scenario.flows.resolved import ResolvedFlow
from common.scenario.spec import ReceiverSpec, ScenarioSpec
from common.scenario.units import show_time
from common.scenario.varying import Varying, over_time
from common.times import MS

_LIVE_MARGIN = 20 * MS  # several times the lag of a busy host
_SHARE = 4  # by default it takes at most a quarter of what the delays leave of the deadline
_TOO_LARGE = "{} takes much of what the links' delays leave of a deadline of {}, and may itself make packets miss."
_IN_A_REPLAY = " It is the recorded run's, and does not follow the deadline. A virtual clock needs none: set it to 0 s."


def with_live_margins(spec: ScenarioSpec) -> ScenarioSpec:
    live = [name for name, keys in spec.flows.items() if keys.listen or any((keys.to or {}).values())]
    if "margin" in spec.model_fields_set or not (live or spec.network):
        return spec
    flows, network, links = dict(spec.flows), spec.network, list(spec.receivers.values())
    for name in live:
        keys = flows[name]
        ends = [
            link for owner, link in spec.receivers.items() if owner != keys.sender and owner in (keys.to or [owner])
        ]
        sender = [spec.receivers[keys.sender]] if keys.sender in spec.receivers else []
        margin = _margin(keys.deadline, up=sender, down=ends)
        if keys.replies:
            margin = min(margin, _margin(keys.deadline, up=ends, down=sender, jitter_of=ends))
        flows[name] = keys if keys.margin is not None else keys.model_copy(update={"margin": margin})
    if network and network.margin is None:
        ways = [(links, links)] if len(links) > 1 else [(links, []), ([], links)]
        margin = min(_margin(network.deadline, up=up, down=down, jitter_of=links) for up, down in ways)
        network = network.model_copy(update={"margin": margin})
    return spec.model_copy(update={"flows": flows} | ({"network": network} if network else {}))


def _margin(
    deadline: int, *, up: list[ReceiverSpec], down: list[ReceiverSpec], jitter_of: list[ReceiverSpec] | None = None
) -> int:
    """For packets that go up one of some links, and down one of some others."""
    jitter = _longest(link.jitter for link in jitter_of or down)
    return max(0, min(_LIVE_MARGIN + jitter, _slack(deadline, up, down) // _SHARE))


def margin_remarks(spec: ScenarioSpec, flows: Iterable[ResolvedFlow]) -> Iterator[tuple[str, Remark]]:
    """A saved scenario spells the default out, so there it stays as it is when a deadline or a delay is changed."""
    for flow in flows:
        if not (margin := flow.spec.margin) or not (flow.count if flow.recording else flow.live or flow.programs_at):
            continue
        up = [spec.receivers[flow.spec.sender]] if flow.spec.sender else []
        slack = _slack(flow.spec.deadline, up, [spec.receivers[name] for name in flow.receivers])
        if slack > 0 and (margin > slack // _SHARE if flow.recording else margin >= slack):
            key = "network" if flow.routed else f"flows.{list(spec.flows)[(flow.answers or flow.id) - 1]}"
            told = _TOO_LARGE.format(show_time(margin), show_time(flow.spec.deadline))
            yield f"{key}.margin", Remark(told + _IN_A_REPLAY if flow.recording else told, is_warning=True)


def _slack(deadline: int, up: list[ReceiverSpec], down: list[ReceiverSpec]) -> int:
    way_up = (link.delay if link.uplink is None or link.uplink.delay is None else link.uplink.delay for link in up)
    return deadline - _longest(way_up) - _longest(link.delay for link in down)


def _longest(times: Iterable[int | Varying[int]]) -> int:
    return max((time for setting in times for time in over_time(setting).values), default=0)
