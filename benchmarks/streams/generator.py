"""Seeded random streams, from idle to overloaded, on which to set `adaptive` beside the others."""

from random import Random

from benchmarks.streams.playing import Tree

_REQUESTS, _FEWEST, _MOST = 6000, 900, 2400  # to aim for, and the bounds on the packets of all flows together


def random_stream(seed: int) -> Tree:
    rng = Random(seed)
    wifi = rng.random() < 0.15
    receivers = _receivers(rng)
    names = list(receivers)
    kind = rng.choices(("shared", "own", "groups"), (5, 2, 3))[0]
    if kind == "own":
        audiences = [[name] for name in names]
    else:
        count = 1 if kind == "shared" else rng.randint(2, 3)
        audiences = [names if count == 1 else rng.sample(names, rng.randint(1, len(names))) for _ in range(count)]
    load, deadline = rng.uniform(0.25, 1.05), rng.choice((15, 25, 40, 60, 100))
    arrivals = rng.choices(("periodic", "poisson"), (2, 1))[0]
    flows: Tree = {}
    for number, audience in enumerate(audiences):
        size = rng.choice((300, 800, 1250)) if kind == "groups" else 1250
        airtime_us = size * 8 / min(receivers[name]["rate"] for name in audience) + (100 if wifi else 0)
        every_us = round(airtime_us * len(audiences) / load)
        delay = max(receivers[name]["delay"] for name in audience)
        own = rng.choice((15, 25, 40, 60, 100)) if kind == "groups" else deadline
        flows[f"f{number}"] = {
            "to": audience,
            "size": size,
            "every": every_us,
            "arrivals": arrivals,
            "deadline": f"{max(own, delay + 8)} ms",
        }
    packets = min(_MOST, max(_FEWEST, _REQUESTS * len(audiences) / sum(map(len, audiences))))
    duration_us = packets / sum(1 / flow["every"] for flow in flows.values())
    if rng.random() < 0.1:
        name = rng.choice(names)
        offered = sum(flow["size"] * 8 / flow["every"] for flow in flows.values() if name in flow["to"])
        receivers[name] |= {"limit": f"{max(0.5, offered) * rng.uniform(1, 1.8):.3f} Mbps", "burst": "5 kB"}
    for flow in flows.values():
        flow.update(count=round(duration_us / flow["every"]), every=f"{flow['every']} us", size=f"{flow['size']} B")
    for link in receivers.values():
        link.update(rate=f"{link['rate']} Mbps", delay=f"{link['delay']} ms")
    return {"seed": seed, "phy": "802.11a" if wifi else "ideal", "receivers": receivers, "flows": flows}


def _receivers(rng: Random) -> Tree:
    rates, losses, delays = (6, 9, 12, 18, 24), (0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4), (0, 1, 2, 5, 10, 15, 20)
    rate, loss, delay = rng.choice(rates[:3]), rng.choice(losses[1:]), rng.choice(delays)
    mixed_rates, mixed_losses, mixed_delays, bursty, jittery, deaf = (
        rng.random() < chance for chance in (0.3, 0.35, 0.25, 0.2, 0.1, 0.1)
    )
    receivers = {}
    for number in range(rng.choice((1, 2, 3, 4, 6, 10))):
        link: Tree = {
            "rate": rng.choice(rates) if mixed_rates else rate,
            "delay": rng.choice(delays) if mixed_delays else delay,
        }
        lost = rng.choice(losses) if mixed_losses else loss
        if bursty and lost:
            bad = rng.choice((2, 5, 10))
            link["bursts"] = {"good": f"{bad * (1 - lost) / lost:.1f} ms", "bad": f"{bad} ms"}
        else:
            link["loss"] = lost
        if jittery:
            link["jitter"] = f"{link['delay'] / 4} ms"
        if deaf:
            link["report_loss"] = 0.6
        receivers[f"d{number + 1}"] = link
    return receivers
