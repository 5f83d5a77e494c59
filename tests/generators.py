"""Seeded random scenarios. The recorded digests rest on what these draw, so add a generator and edit none."""

import random

STREAM_SCHEDULERS = ("edf", "sin1", "dsf", "cope", "rsnc", "lookahead")


def random_batch(rng: random.Random, buckets=True):
    """Small and loss-free, with unequal lengths, benefits and delays."""
    names = [f"p{k}" for k in range(rng.randint(1, 5))]
    uneven = rng.random() < 0.6
    packets = {
        name: {"size": f"{rng.choice([200, 700, 1250]) if uneven else 1250} B", "benefit": rng.choice([1, 1, 2, 0.3])}
        for name in names
    }
    receivers = {}
    for k in range(rng.randint(1, 4)):
        roles = {name: rng.choice("wwhhn") for name in names}
        link = receivers[f"d{k}"] = {
            "rate": f"{rng.choice([1, 2, 3, 5])} Mbps",
            "has": [name for name, role in roles.items() if role == "h"],
            "wants": {name: f"{rng.randint(2, 30)} ms" for name, role in roles.items() if role == "w"},
            "delay": f"{rng.choice([0, 0, 1, 4])} ms",
        }
        if buckets and rng.random() < 0.25:
            link |= {"limit": f"{rng.choice([400, 900])} kbps", "burst": f"{rng.choice([1250, 2000])} B"}
    used = {name for link in receivers.values() for name in (*link["has"], *link["wants"])}
    return {
        "side_information": rng.choice(["fixed", "learned"]),
        "packets": {name: packet for name, packet in packets.items() if name in used},
        "receivers": receivers,
    }


def random_stream(rng: random.Random):
    """Every impairment and kind of flow, in any mixture."""
    tree = random_batch(rng)
    ofdm = rng.random() < 0.25
    rates = [6, 12, 24, 54] if ofdm else [1, 2, 5, 10]
    for link in tree["receivers"].values():
        link["rate"] = f"{rng.choice(rates)} Mbps"
        if rng.random() < 0.25:
            link["rate"] = {f"{ms} ms": f"{rng.choice([0, *rates])} Mbps" for ms in (0, 15, 40, 70)}
        elif ofdm and rng.random() < 0.4:
            del link["rate"]
            link |= {"snr": rng.choice([6.5, 13.2, 22]), "reliability": 0.5}
        optional = {
            "loss": rng.choice([0.1, 0.4, 1]),
            "jitter": f"{rng.choice([1, 6])} ms",
            "report_loss": rng.choice([0.3, 1]),
            "bursts": {"good": "20 ms", "bad": "8 ms"},
        }
        link |= {key: value for key, value in optional.items() if rng.random() < 0.3}
    names, tree["flows"] = list(tree["receivers"]), {}
    for k in range(rng.randint(1, 3)):
        sender = rng.choice(names) if len(names) > 1 and rng.random() < 0.4 else None
        others = [name for name in names if name != sender]
        tree["flows"][f"f{k}"] = {
            "to": rng.sample(others, rng.randint(1, len(others))),
            "every": f"{rng.choice([0, 1, 3, 8])} ms",
            "arrivals": rng.choice(["periodic", "poisson"]),
            "count": rng.randint(1, 25),
            "size": f"{rng.choice([1, 300, 1250])} B",
            "deadline": f"{rng.choice([3, 20, 60, 200])} ms",
            "hold": f"{rng.choice([0, 0, 5])} ms",
        } | ({"from": sender} if sender else {})
    optional = {"repair": False, "queue": 4, "store": 3, "window": 2, "margin": "2 ms", "report_interval": "0 ms"}
    tree |= {key: value for key, value in optional.items() if rng.random() < 0.2}
    return tree | {
        "phy": "802.11a" if ofdm else "ideal",
        "seed": rng.randint(0, 999),
        "scheduler": rng.choice(STREAM_SCHEDULERS),
    }


def random_hard_stream(rng: random.Random):
    """Busy links that are both limited and lossy, with traces, captures and files. See `write_inputs`."""
    tree = random_stream(rng)
    rates = [6, 24, 54] if tree["phy"] == "802.11a" else [2, 5, 10]
    for k in range(len(tree["receivers"]), rng.randint(2, 6)):
        tree["receivers"][f"d{k}"] = {"rate": f"{rng.choice(rates)} Mbps", "delay": f"{rng.choice([0, 2, 9])} ms"}
    for link in tree["receivers"].values():
        link["loss"] = rng.choice([0, 0.1, 0.3])
        if rng.random() < 0.4:
            link |= {"limit": f"{rng.choice([500, 1500])} kbps", "burst": f"{rng.choice([1250, 5000])} B"}
        if "rate" in link and rng.random() < 0.2:
            del link["rate"]
            link |= {"trace": rng.choice(["table.txt", "opportunities.txt"]), "trace_window": "20 ms"}
    sources = [
        {"rate": "1 Mbps", "count": 60, "arrivals": "poisson"},
        {"file": "table.txt", "size": "5 B", "every": "4 ms"},
        {"pcap": "synthetic.pcap", "count": 12},
    ]
    for k, source in enumerate(rng.sample(sources, 2)):
        flow = {"to": "all", "deadline": f"{rng.choice([40, 150])} ms", "start": f"{rng.choice([0, 7])} ms"}
        tree["flows"][f"g{k}"] = flow | source | rng.choice([{}, {}, {"from": "d1", "retries": 1, "hold": "8 ms"}])
    return tree | rng.choice([{}, {"duration": "300 ms"}])


def write_inputs(folder, configs):
    """The files that `random_hard_stream` names."""
    (folder / "table.txt").write_text("0 12\n0.03 0\n0.05 7\n0.09 7\n0.12 26\n")
    (folder / "opportunities.txt").write_text("".join(f"{ms}\n" for ms in (*range(1, 60), *range(90, 120, 3))))
    (folder / "sparse.txt").write_text("0\n7\n7\n7\n19\n40\n")
    (folder / "synthetic.pcap").write_bytes((configs / "synthetic.pcap").read_bytes())


def random_predictable(rng: random.Random, side=None, buckets=True, most=5):
    """A batch that `optimal` accepts, with any of the keys that it does not refuse."""
    names = [f"p{k}" for k in range(rng.randint(1, most))]
    sizes = rng.choice([[1250], [200, 700, 1250]])
    benefits = rng.choice([[1], [1, 1, 2, 0.3, 7.25]])
    odds, latest = rng.choice(["wwhhn", "wwwh", "whh"]), rng.choice([12, 30, 6 * most])
    limits = buckets and rng.random() < 0.4
    receivers = {}
    for k in range(rng.randint(1, most)):
        roles = {name: rng.choice(odds) for name in names}
        link = receivers[f"d{k}"] = {
            "rate": f"{rng.choice([1, 2, 3, 5, 10])} Mbps",
            "has": [name for name, role in roles.items() if role == "h"],
            "wants": {name: f"{rng.randint(0, latest)} ms" for name, role in roles.items() if role == "w"},
            "delay": f"{rng.choice([0, 0, 1, 4])} ms",
        }
        if limits and rng.random() < 0.5:
            link |= {"limit": f"{rng.choice([400, 900, 2000])} kbps", "burst": f"{rng.choice([1250, 2000])} B"}
        link |= {key: 0 for key in ("loss", "report_loss") if rng.random() < 0.1}
    used = {name for link in receivers.values() for name in (*link["has"], *link["wants"])}
    optional = {
        "window": max(1, *(len(link["wants"]) for link in receivers.values())),
        "search_steps": rng.choice([1, 5]),
        "store": rng.choice([1, 2]),
        "queue": 1,
        "repair": False,
        "report_interval": f"{rng.choice([1, 7, 100])} ms",
        "duration": "1 ms",
    }
    return {key: value for key, value in optional.items() if rng.random() < 0.25} | {
        "side_information": side or rng.choice(["fixed", "learned"]),
        "margin": f"{rng.choice([0, 0, 0, 1, 2, 5, 9])} ms",
        "packets": {
            name: {"size": f"{rng.choice(sizes)} B", "benefit": rng.choice(benefits)} for name in names if name in used
        },
        "receivers": receivers,
    }


def random_roomy_stream(rng: random.Random):
    """Seldom a miss, unless the host makes one."""
    ofdm, names = rng.random() < 0.3, [f"d{k}" for k in range(rng.randint(2, 4))]
    receivers = {}
    for name in names:
        optional = {"loss": rng.choice([0.05, 0.2]), "delay": "4 ms", "jitter": "2 ms", "limit": "3 Mbps"}
        receivers[name] = {"rate": f"{rng.choice([6, 12, 24])} Mbps"}
        receivers[name] |= {key: value for key, value in optional.items() if rng.random() < 0.4}
    flows = {}
    for k in range(rng.randint(1, 2)):
        sender = rng.choice([None, *names])
        flows[f"f{k}"] = {
            "to": [name for name in names if name != sender],
            "every": f"{rng.choice([8, 10, 20])} ms",
            "arrivals": rng.choice(["periodic", "poisson"]),
            "deadline": f"{rng.choice([60, 100, 250])} ms",
        } | ({"from": sender, "hold": f"{rng.choice([0, 5])} ms"} if sender else {})
    return {
        "phy": "802.11a" if ofdm else "ideal",
        "duration": "1 s",
        "seed": rng.randint(0, 999),
        "scheduler": rng.choice(STREAM_SCHEDULERS[:-1]),
        "receivers": receivers,
        "flows": flows,
    } | rng.choice([{}, {}, {"queue": 12}, {"store": 4}])


def random_changing_stream(rng: random.Random):
    """Settings that vary over time, traces as limits, dips, and ways up of their own. See `write_inputs`."""
    tree = random_hard_stream(rng) if rng.random() < 0.5 else random_stream(rng)
    ofdm = tree["phy"] == "802.11a"
    choices = _link_values(ofdm)

    def setting(key):
        if key == "limit" and rng.random() < 0.5:
            return {"trace": {"file": rng.choice(["table.txt", "opportunities.txt", "sparse.txt"]), "loop": True}}
        if rng.random() < 0.3:
            return choices[key][0]
        return {f"{ms} ms": rng.choice(choices[key]) for ms in (0, *rng.sample(range(1, 120), rng.randint(1, 4)))}

    for link in tree["receivers"].values():
        keys = [key for key in choices if key not in ("rate", "snr") or key in link]
        link |= {key: setting(key) for key in keys if rng.random() < 0.35}
        if isinstance(link.get("snr"), dict):
            link["snr"]["0 ms"] = choices["snr"][0]
        if rng.random() < 0.4:
            link["uplink"] = {key: setting(key) for key in choices if key != "snr" and rng.random() < 0.4}
    for flow in tree["flows"].values():
        flow |= {"size": "90 B"} if flow.get("size") == "1 B" else {}
    return tree


def random_link_changes(rng: random.Random, tree):
    """For `SlowRun`. Some cannot be made."""
    choices = _link_values(tree["phy"] == "802.11a")
    changes = []
    for _ in range(rng.randint(1, 6)):
        keys = rng.sample(list(choices), rng.randint(1, 2))
        settings = {rng.choice(["", "", "uplink."]) + key: rng.choice(choices[key]) for key in keys}
        changes.append((rng.randint(0, 120), rng.choice(list(tree["receivers"])), settings))
    return changes


def _link_values(ofdm):
    return {
        "rate": ["6 Mbps", "54 Mbps", "0 bps", "24 Mbps"] if ofdm else ["5 Mbps", "10 Mbps", "0 bps", "40 kbps"],
        "limit": ["900 kbps", "3 Mbps", "0 bps", "none"],
        "loss": ["20%", "0", "0", "100%"],
        "delay": ["3 ms", "0 s", "25 ms"],
        "jitter": ["2 ms", "0 s", "7 ms"],
        "snr": ["22 dB", "13.2 dB", "6.5 dB", "0 dB"],
    }


def with_flows_to_the_relay(rng: random.Random, tree):
    """Some of its flows end at the relay, alone or beside receivers."""
    names = list(tree["receivers"])
    for number, flow in enumerate(tree["flows"].values()):
        if not number or rng.random() < 0.5:
            sender = flow["from"] = rng.choice(names)
            flow["to"] = ["relay", *(name for name in names if name != sender and rng.random() < 0.3)]
            flow["retries"] = rng.choice([0, 1, 7])
    return tree


CELL_SCHEDULERS = (
    *STREAM_SCHEDULERS, "idnc", "rlnc(block=4)", "fec(rate=0.6, window=5)", "adaptive", "unicast", "multicast"
)  # fmt: skip


def random_cell(rng: random.Random):
    """Any stream under 802.11a, most often contended, with any scheduler. See `write_inputs`."""
    generator = rng.choice([random_stream, random_hard_stream, random_changing_stream])
    while (tree := generator(rng))["phy"] != "802.11a":
        pass
    if rng.random() < 0.3:
        with_flows_to_the_relay(rng, tree)
    for flow in tree["flows"].values():
        flow |= {"retries": rng.choice([0, 2])} if rng.random() < 0.2 else {}
    tree |= {"reports": rng.random() < 0.5} if rng.random() < 0.15 else {}
    return tree | {"mac": rng.choice(["dcf", "dcf", "dcf", "turns"]), "scheduler": rng.choice(CELL_SCHEDULERS)}


def with_overhearing(rng: random.Random, tree):
    """More of its flows start at receivers, which overhear each other."""
    names = list(tree["receivers"])
    for flow in tree["flows"].values():
        if "from" not in flow and len(names) > 1 and rng.random() < 0.7:
            sender = flow["from"] = rng.choice(names)
            flow["to"] = rng.sample([name for name in names if name != sender], rng.randint(1, min(2, len(names) - 1)))
    for name, link in tree["receivers"].items():
        link["hears"] = {other: rng.choice([0.4, 0.9, 1]) for other in names if other != name and rng.random() < 0.6}
    return tree
