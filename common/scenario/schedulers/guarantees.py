"""Where the scheduler `optimal` plays a scenario without being proved best. See docs/schedulers.md."""

from collections import Counter

from common.scenario.resolved import ResolvedScenario


def optimal_caveats(scenario: ResolvedScenario, cut_short: int = 0) -> list[str]:
    """A sentence for each way in which another scheduler might lose less; none if no scheduler can.

    `cut_short` is the run's `decisions_cut_short`, where there has been a run.
    """
    notes = []
    if scenario.learned:
        notes.append(
            "Under `learned`, optimal is exact only among schedules that code with what the relay already knows; "
            "another scheduler can beat it through what receivers go on to overhear."
        )
    if scenario.learned and _can_evict(scenario):
        notes.append("With this `store`, optimal can lose more than under `fixed`, as it does not foresee evictions.")
    if _timing_can_save_tokens(scenario):
        notes.append(
            "With a token bucket, and a packet that several receivers want, optimal is not proved best: a link pays "
            "for frames that it cannot use, and another scheduler may spare it that by choosing when they start."
        )
    if cut_short:
        notes.append(
            f"In {cut_short:,} of its decisions optimal ran out of steps while searching within the `margin`, so it "
            "is not proved best; raise `effort`, or use fewer requests."
        )
    return notes


def _can_evict(scenario: ResolvedScenario) -> bool:
    receivers = scenario.spec.receivers.values()
    sent = {name for receiver in receivers for name in receiver.wants}
    return any(len(sent) - len(sent.intersection(receiver.has)) > scenario.spec.store for receiver in receivers)


def _timing_can_save_tokens(scenario: ResolvedScenario) -> bool:
    """Otherwise a link pays only for its own hits, and no frame gains by starting later than its tokens allow."""
    links = scenario.links.values()
    shared = {name for name, count in Counter(name for link in links for name in link.spec.wants).items() if count > 1}
    paid_for = {name for link in links if link.limited for name in link.spec.wants}
    # Under a margin, any packet may be worth adding to a shared one's frame.
    return bool(shared and paid_for) if scenario.spec.margin else bool(shared & paid_for)
