"""Earliest deadline first, uncoded."""

from operator import attrgetter

from relay.schedulers.interface import fast
from relay.schedulers.interface.view import Decision, View


class Edf:
    """At the slowest rate among those who want the packet at which the most urgent is still in time."""

    def choose(self, view: View) -> Decision | None:
        for first in sorted(view.requests, key=attrgetter("deadline_ns")):
            if view.tokens(first.receiver) >= first.size:
                served = [
                    request
                    for request in view.requests
                    if request.packet == first.packet
                    and view.tokens(request.receiver) >= request.size
                    and view.now_ns + view.airtime_ns([first.packet], request.rate_bps) <= first.due_ns
                ]
                return fast.serve(view, served, "it had the earliest deadline")
        return None
