"""A user's scheduler that puts all that it is shown into the log, and makes poor decisions among good ones."""

import hashlib
import random

from rsnc import Decision, Wait


def shown(view):
    """All that a view tells."""
    requests = view.requests
    receivers, packets = ({getattr(r, key): None for r in requests} for key in ("receiver", "packet"))
    return (
        view.now_ns,
        [
            (r.receiver, r.packet, r.size, r.benefit, r.arrived_ns, r.deadline_ns, r.due_ns, r.rate_bps)
            for r in requests
        ],
        [view.tokens(receiver) for receiver in receivers],
        [view.holds(receiver, packet) for receiver in receivers for packet in packets],
        view.airtime_ns(packets, requests[0].rate_bps),
        [requests.index(request) for request in view.max_clique()],
    )


class Probe:
    def __init__(self):
        self.rng = random.Random(1)
        self.views = hashlib.sha256()

    def choose(self, view):
        self.views.update(repr(shown(view)).encode())
        draw, requests = self.rng.random(), view.requests
        if draw < 0.1:
            return Wait(view.now_ns + 700_000) if draw < 0.07 else None
        chosen = view.max_clique(weight=lambda r: 1 / (1 + r.due_ns - view.now_ns)) if draw < 0.8 else requests[:3]
        rate = (min if draw < 0.9 else max)(request.rate_bps for request in chosen)
        return Decision([request.packet for request in chosen], rate, self.views.hexdigest()[:12])
