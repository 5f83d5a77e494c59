"""Lossy streams, and a scheduler that sends a little of everything."""

import random

from rsnc import Decision
from tests.processes import call, written

MIXING = f"{__file__}:Mixing"


def stream(link=None, flow=None, **top):
    receivers = {name: {"rate": "10 Mbps", "loss": 0.3, "delay": "5 ms"} | (link or {}) for name in "ab"}
    flows = {"s": {"to": "all", "every": "2 ms", "count": 120, "deadline": "30 ms"} | (flow or {})}
    return {"receivers": receivers, "flows": flows} | top


def cell(**top):
    """Contended, with collisions, link retries and overhearing."""
    receivers = {
        "phone": {"rate": "24 Mbps", "loss": 0.3, "hears": {"camera": 0.9}},
        "camera": {"rate": "12 Mbps"},
        "desk": {"rate": "54 Mbps", "loss": 0.3, "hears": {"camera": 0.5}},
    }
    flow = {"start": "1 ms", "every": "5 ms", "count": 20, "deadline": "8 ms"}
    flows = {"video": {"to": ["phone", "desk"]} | flow, "door": {"from": "camera", "to": ["desk"]} | flow}
    return {"phy": "802.11a", "mac": "dcf", "receivers": receivers, "flows": flows} | top


def play(tree, scheduler, *flags):
    call("run", written(tree), "--clock", "sim", "--scheduler", scheduler, "--out", "run", *flags)


class Mixing:
    call_when_unconfirmed = True

    def __init__(self):
        self.draw = random.Random(1)
        self.owed = 0

    def choose(self, view):
        draw, sent, rate = self.draw, list(view.sent), 10**7
        if self.owed >= 1 and len(sent) > 1:
            self.owed -= 1
            packets = draw.sample(sent, draw.randint(2, min(6, len(sent))))
            if (kind := draw.random()) < 0.35:
                return Decision(packets[:2], rate)
            return Decision(packets, rate, None, "random" if kind < 0.7 else [draw.randint(1, 2) for _ in packets])
        for request in view.requests:
            if not view.times_sent(request):
                self.owed += 0.7
                return Decision([request.packet], rate)
        return None
