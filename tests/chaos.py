"""A user's scheduler that sends every kind of frame at random, to try the audit."""

from rsnc import Decision, Wait

CHAOS = f"{__file__}:Chaos"


class Chaos:
    """`widest` bounds a combination, and `plain` is the share of frames that are uncoded."""

    call_when_unconfirmed = True

    def __init__(self, widest=12, plain=0.35):
        self._widest, self._plain = widest, plain
        self._last = None

    def choose(self, view):
        rng, requests = view.rng, [*view.requests, *view.unconfirmed]
        if rng.random() < (0.03 if view.requests else 0.5):
            return Wait(view.now_ns + rng.choice([1, 10**5, 3 * 10**6]))
        first = rng.choice((view.requests or requests)[:6])
        rate = rng.choice([first, first, rng.choice(requests)]).rate_bps
        pool = list(dict.fromkeys([*view.sent, *(request.packet for request in view.requests)]))
        if rng.random() < self._plain:
            return Decision([first.packet], rate)
        if rng.random() < self._plain:
            others = rng.choice([pool, pool[-5:], [request.packet for request in requests[:8]]])
            return Decision([first.packet, *rng.sample(others, min(len(others), rng.randint(1, 2)))], rate)
        if self._last and rng.random() < 0.15 and set(self._last.packets) <= set(pool):
            return self._last  # dependent, unless its coefficients are random
        packets = self._packets(view, pool, first.packet)
        values = rng.choice([None, None, [1], [1, 2, 3], range(1, 256)])
        self._last = Decision(packets, rate, None, [rng.choice(values) for _ in packets] if values else "random")
        return self._last

    def _packets(self, view, pool, first):
        rng = view.rng
        count = min(len(pool), rng.randint(1, rng.choice([3, self._widest])), view.most_packets(1500))
        if rng.random() < 0.3:
            return rng.sample(pool, count)
        if rng.random() < 0.6:
            pool = [name for name in pool if view.packet(name).flow == view.packet(first).flow]
        start = max(0, pool.index(first) - rng.randrange(count))
        return pool[start : start + count]
