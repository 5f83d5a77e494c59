"""Small changes to a good run folder's logs, and whether the audit notices each."""

import json
from pathlib import Path

from common.errors import InputError
from rsnc.analysis.folder import RunFolder
from rsnc.analysis.summary import Reading

WHOLE_LINE = "the line"
WORDS = {
    "reason": [
        "unreachable", "passed_over", "tokens", "loss", "rate", "late", "undecodable", "outage", "overflow", "uplink",
        "host", "network", "node_lost", "corrupt", "no_repair", "collision",
    ],
    "status": ["complete", "interrupted", "failed"],
    "clock": ["sim", "lockstep", "realtime"],
    "learned_from": ["report", "silence", "ack"],
}  # fmt: skip


def other_values(key, value, rng, seen):
    """Near and far. `seen` has the values that this field takes elsewhere in the run."""
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, int | float):
        return [value + 1, value - 1, value * 2 + 3]
    if isinstance(value, str):
        others = [word for word in WORDS.get(key, seen) if word != value]
        return ["banana", *rng.sample(others, min(len(others), 14 if key in WORDS else 2))]
    if isinstance(value, list) or not value:
        return [value[1:], value + value[:1]] if value else []
    name = rng.choice(list(value))
    return [value | {name: other} for other in other_values(name, value[name], rng, [])]


def mutants(logs, rng, lines_a_kind):
    """Each is a node, a line's index, the field that changed, and the lines that take its place."""
    kinds, seen = {}, {}
    for node, lines in logs.items():
        for index, line in enumerate(lines):
            kinds.setdefault((node == "relay", line["event"], line.get("reason"), *line), []).append((node, index))
            for key, value in line.items():
                if isinstance(value, str):
                    seen.setdefault(key, {})[value] = None
    for places in kinds.values():
        for node, index in rng.sample(places, min(len(places), lines_a_kind)):
            line = logs[node][index]
            yield node, index, WHOLE_LINE, []
            for key, value in line.items():
                if (key, value) != ("benefit", 1):  # which is what its absence means
                    yield node, index, key, [{name: kept for name, kept in line.items() if name != key}]
                for other in other_values(key, value, rng, list(seen.get(key, ()))):
                    yield node, index, key, [line | {key: other}]


def survivors(folder, rng, lines_a_kind, share=1.0):
    """How many were tried, and each that passed for a whole and sound run, as its line, field and replacement."""
    folder = Path(folder)
    scenario = RunFolder(folder).scenario
    texts = {path.stem: path.read_text().splitlines(keepends=True) for path in sorted(folder.glob("*.jsonl"))}
    logs = {node: list(map(json.loads, lines)) for node, lines in texts.items()}
    assert passes(folder, scenario)
    tried, passed = 0, []
    for node, index, key, lines in list(mutants(logs, rng, lines_a_kind)):
        if rng.random() < share:
            path, text = folder / f"{node}.jsonl", texts[node]
            path.write_text("".join([*text[:index], *(json.dumps(line) + "\n" for line in lines), *text[index + 1 :]]))
            tried += 1
            if passes(folder, scenario):
                passed.append((logs[node][index], key, lines))
            path.write_text("".join(text))
    return tried, passed


def passes(folder, scenario):
    try:
        reading = Reading(RunFolder(folder, scenario))
    except InputError:
        return False
    summary = reading.summary()
    return summary["audit"]["ok"] and not (summary["gaps"] or summary["unfinished"] or reading.disagreement())
