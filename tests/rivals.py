"""Users' schedulers that try to beat `optimal`. They share no code with it, and are judged by their runs alone."""

import random
from functools import cache
from itertools import combinations

from rsnc import Decision, Wait

_PER_BYTE = 8 * 10**9


class Erratic:
    """Any packets at any rate, with any pauses."""

    def __init__(self, seed, scenario):
        self._rng = random.Random(seed)
        self._rates = [link.rate_at(0).rate for link in scenario.links.values()]

    def choose(self, view):
        rng = self._rng
        if rng.random() < 0.15:
            return Wait(view.now_ns + rng.randint(1, 3_000_000))
        packets = sorted({request.packet for request in view.requests})
        return Decision(rng.sample(packets, min(len(packets), rng.choice([1, 1, 2, 3]))), rng.choice(self._rates))


class Scripted:
    """Plays frames given as (start, packets, rate)."""

    def __init__(self, frames):
        self._frames = list(frames)

    def choose(self, view):
        while self._frames:
            if view.now_ns < self._frames[0][0]:
                return Wait(self._frames[0][0])
            _, packets, rate = self._frames.pop(0)
            if waiting := [name for name in packets if any(request.packet == name for request in view.requests)]:
                return Decision(waiting, rate)
        return None


def exhaustive(scenario):
    """The best frames under `fixed`, of every XOR at every link's rate, started at once, on tokens or on a deadline."""
    links, packets = list(scenario.links.values()), scenario.packets
    rates = [link.rate_at(0).rate for link in links]
    fills = [link.spec.limit or rate for link, rate in zip(links, rates, strict=True)]
    depths = tuple(link.burst * _PER_BYTE for link in links)
    deadlines = {(k, name): time for k, link in enumerate(links) for name, time in link.spec.wants.items()}
    limited = [k for k, link in enumerate(links) if link.limited]

    def pause(k, size, levels):
        return max(0, (size * _PER_BYTE - levels[k] - 1) // fills[k]) if k in limited else 0

    def filled(levels, time):
        return tuple(
            min(depth, level + fills[k] * time) if k in limited else depth
            for k, (level, depth) in enumerate(zip(levels, depths, strict=True))
        )

    def waits(k, name, now, levels):
        size = packets[name].size
        arrival = now + pause(k, size, levels) + size * _PER_BYTE // rates[k] + links[k].spec.delay
        return arrival + scenario.spec.margin <= deadlines[k, name]

    def frames_at(now, unmet, levels):
        waiting = sorted({name for k, name in unmet if waits(k, name, now, levels)})
        for names in (names for count in range(len(waiting)) for names in combinations(waiting, count + 1)):
            size = max(packets[name].size for name in names)
            for rate in set(rates):
                end, after, met = now + size * _PER_BYTE // rate, list(levels), []
                for k, link in enumerate(links):
                    wanted = [name for name in names if (k, name) in unmet and deadlines[k, name] > now]
                    if wanted and rate <= rates[k] and not pause(k, size, levels):
                        after[k] = max(0, after[k] - size * _PER_BYTE)
                        if (
                            len(set(names) - set(link.spec.has)) == 1
                            and end + link.spec.delay <= deadlines[k, wanted[0]]
                        ):
                            met.append((k, wanted[0]))
                if met:
                    gain, rest = best(end, unmet - set(met), filled(after, end - now))
                    yield gain + sum(packets[name].benefit for _, name in met), ((now, names, rate), *rest)

    @cache
    def best(now, unmet, levels):
        pauses = {0} | {pause(k, packet.size, levels) for k in limited for packet in packets.values()}
        pauses |= {deadlines[k, name] - now for k, name in unmet if k in limited and deadlines[k, name] > now}
        plans = (plan for time in pauses for plan in frames_at(now + time, unmet, filled(levels, time)))
        return max(plans, default=(0, ()))

    return best(0, frozenset(deadlines), depths)[1]
