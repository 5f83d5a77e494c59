"""What a reader must know before using a run's figures."""

from collections.abc import Iterator

from common.log.programs import describe_failure
from common.net.kernel import small_buffer
from common.scenario.units import show_time
from common.times import US
from common.words import agreeing, plural
from rsnc.analysis.summary import Summary

_USUAL_LAG_US = 10_000  # a hit that waits for the deadline of a gap just before it is always a little late
_BEHIND_US = 20_000


def cautions(summary: Summary) -> list[str]:
    return [
        *summary.get("warnings", ()),
        *scheduler_cautions(summary),
        *_of_the_host(summary),
        *_of_the_network(summary),
        *_of_the_model(summary),
        *_of_the_programs(summary),
    ]


def scheduler_cautions(summary: Summary) -> list[str]:
    """Only those about what a user's scheduler did, and probably did not mean."""
    return list(summary.get("scheduler_warnings", ()))


def remedies(live: bool) -> str:
    """For a slow host. Real programs keep the wall clock's time, so no other clock can help them."""
    if live:
        return (
            "Use slower links, less traffic or fewer receivers, or give it a longer `deadline` and a larger `margin`."
        )
    return "Use --dilation, or --clock lockstep, or give the scenario a `margin`."


def _of_the_host(summary: Summary) -> Iterator[str]:
    live = bool(summary.get("live") and "timing" in summary)
    if changed := summary.get("timing", {}).get("verdicts_changed"):
        late = agreeing(changed, "request, which counts as a `host` miss", "requests, which count as `host` misses")
        yield f"The host was too slow for {late}. {remedies(live)}"
    if live and (lag := summary["timing"]["lag_p99_us"] or 0) > _BEHIND_US:
        yield (
            f"The host fell behind: one packet in a hundred came over {show_time(round(lag * US), 3)} later than the "
            "link would have brought it. The rates and delays that programs saw are worse than the link's."
            + ("" if changed else f" {remedies(live)}")
        )
    if (worst := summary.get("timing", {}).get("late_to_program_max_us", 0)) > _USUAL_LAG_US:
        hits = agreeing(summary["timing"]["late_to_program"], "hit was", "hits were")
        yield (
            f"{hits} decoded in time, and went to the program up to {show_time(round(worst * US), 3)} after the "
            "deadline: the host was slow during the wait behind a gap."
        )
    if dropped := summary["network"].get("kernel_drops"):
        yield (
            f"The kernel dropped {plural(dropped, 'datagram')} at a live port or an interface, whose buffer was full. "
            "What it drops never enters the emulation, and is neither a request nor a miss; pace the sending program."
        )
    if (overrun := summary["network"].get("overrun")) and summary["clock"] == "realtime":
        yield f"The kernel dropped {overrun:,} of the nodes' own datagrams, as a node did not read them in time."
    if limit := summary.get("buffer_limit"):
        yield small_buffer(limit)


def _of_the_network(summary: Summary) -> Iterator[str]:
    network = summary["network"]
    faults = {key: network.get(key, 0) for key in ("lost", "repeated", "reordered")}
    faults["lost"] = max(0, faults["lost"] - network.get("overrun", 0))
    if summary["clock"] == "realtime" and any(faults.values()):
        counted = ", ".join(f"{plural(count, 'datagram')} {key}" for key, count in faults.items() if count)
        yield f"The real network had faults, counted apart from emulated drops: {counted}."
    if ignored := sum(network.get(key, 0) for key in ("malformed", "wrong_key", "replayed")):
        datagrams = agreeing(ignored, "datagram was", "datagrams were")
        yield f"{datagrams} malformed, under the wrong key or replayed, and so ignored."
    if oversize := network.get("oversize"):
        yield f"{agreeing(oversize, 'live datagram was', 'live datagrams were')} over 60,000 bytes, and so not carried."
    if replies := network.get("replies_dropped"):
        yield (
            f"{agreeing(replies, 'reply', 'replies')} came back from a program at a `to` port, and went no further. "
            "To carry replies, give the flow that has `listen` the key `replies: true`."
        )
    if forgotten := network.get("clients_forgotten"):
        yield f"A flow with `replies` had too many clients, and forgot {forgotten:,}; any later replies were lost."
    if unroutable := network.get("unroutable"):
        packets = agreeing(unroutable, "IP packet was", "IP packets were")
        yield f"{packets} for no node's address, or not IPv4, and so not carried."
    if over_mtu := network.get("over_mtu"):
        packets = agreeing(over_mtu, "IP packet was", "IP packets were")
        yield f"{packets} over 1,500 bytes, and so not carried; leave the MTU as it is."
    if refused := network.get("not_handed_on"):
        yield f"{plural(refused, 'hit')} did not reach the program, as the host refused at its port or interface."


def _of_the_programs(summary: Summary) -> Iterator[str]:
    for name, own in summary.get("programs", {}).items():
        if own["failed"] and own["background"]:
            yield describe_failure(name, own)
        elif own["exit"] is None and not own["failed"]:
            yield f"The program {name} {'never started' if own['start_ns'] is None else 'has no recorded end'}."
        elif own["stopped"] and not own["background"]:
            yield f"The program {name} was still running at the end, and was stopped."


def _of_the_model(summary: Summary) -> Iterator[str]:
    if (cut := summary["decisions_cut_short"]) and summary["scheduler"] != "optimal":
        yield f"The clique search ran out of steps in {plural(cut, 'decision')}; raise `search_steps` to finish it."
    if windowed := summary["decisions_windowed"]:
        yield (
            f"In {plural(windowed, 'decision')} the scheduler saw only the most urgent requests; "
            "`window` sets how many."
        )
    if unfinished := summary["unfinished"]:
        requests = agreeing(unfinished, "request never ended, and is", "requests never ended, and are")
        yield f"{requests} left out of the miss ratio."
    if changes := summary.get("link_changes"):
        names = ", ".join(dict.fromkeys(change["receiver"] for change in changes))
        yield f"`rsnc link` changed {names} during the run, so its scenario alone does not give these figures."
    yield from summary.get("caveats", ())
