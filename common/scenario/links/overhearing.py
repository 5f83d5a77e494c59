"""`hears`: which receivers overhear which senders."""

from collections.abc import Iterator, Sequence

from common.names import RELAY, suggest
from common.remarks import Remark
from common.scenario.flows.resolved import ResolvedFlow
from common.scenario.schema import Fault
from common.scenario.spec import ScenarioSpec

Overhearers = dict[str, dict[str, float]]  # by sender, each receiver's chance


def overhearers(spec: ScenarioSpec) -> Overhearers:
    found: Overhearers = {}
    for name, receiver in spec.receivers.items():
        for sender, chance in receiver.hears.items():
            if problem := _wrong_with(spec, name, sender):
                raise Fault(problem, "receivers", name, "hears", sender)
            if chance:
                found.setdefault(sender, {})[name] = chance
    return found


def _wrong_with(spec: ScenarioSpec, name: str, sender: str) -> str:
    if sender == RELAY:
        return "every receiver hears the relay, as its own `loss` says; name another receiver, or leave this out"
    if sender == name:
        return "a sender keeps its own packets; name another receiver, or leave this out"
    if sender in spec.receivers:
        return ""
    others = [other for other in spec.receivers if other != name]
    return f"there is no receiver {sender!r}; {suggest(sender, others) if others else 'add one, or leave this out'}"


def overhearing_remarks(spec: ScenarioSpec, flows: Sequence[ResolvedFlow]) -> Iterator[tuple[str, Remark]]:
    senders = {flow.spec.sender for flow in flows if flow.receivers}
    for name, receiver in spec.receivers.items():
        if receiver.hears and spec.side_information == "fixed":
            doubt = "under `fixed` it keeps nothing that it overhears, so the relay cannot code with it."
        elif receiver.hears and senders.isdisjoint(receiver.hears):
            doubt = "none of these sends to another receiver, so there is nothing to overhear."
        else:
            continue
        yield f"receivers.{name}.hears", Remark(doubt, is_warning=True)
