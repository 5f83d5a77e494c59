"""What to write instead, for a key or a value that has been refused. Nothing here decides what is accepted."""

import re
from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches

from common.names import suggest
from common.scenario.synonyms import NOTES, meanings, words_for

# Where each of a scenario's sections is, by its class's name. The likeliest homes of a stray key come first.
PLACES = {
    "ReceiverSpec": "receivers.NAME.",
    "ScenarioSpec": "",
    "FlowSpec": "flows.NAME.",
    "BurstsSpec": "receivers.NAME.bursts.",
    "TraceSpec": "receivers.NAME.trace.",
    "ProgramSpec": "programs.NAME.",
}
_GLUED = re.compile(r"([\w*%.][\w*%. -]*?)\s*(:(?=\S)|=)\s*(.+)")
_UNIT = re.compile(r"(.+)_(ns|us|ms|s|sec|[kmg]?bps|bytes|db|pct|percent)")
_EXAMPLES = {
    "receivers": "{d1: {rate: 24 Mbps}}",
    "flows": "{video: {to: all, every: 20 ms, deadline: 100 ms}}",
    "programs": "{server: {at: d1, run: iperf3 -s}}",
    "packets": "{p1: {size: 500 B}}",
}
_BURSTS = "bursts: {good: 400 ms, bad: 60 ms}"
_SIZE = re.compile(r"(?i)[0-9._]+\s*[a-z]*(b|bits?|bytes?)")


def unglued(text: object) -> str:
    """The whole problem, if `text` is a key and its value that YAML has taken for one word."""
    if not (isinstance(text, str) and len(text) < 200 and (found := _GLUED.fullmatch(text.strip()))):
        return ""
    key, mark, value = found.groups()
    value = re.split(r",?\s+[\w-]+\s*[:=]", value)[0]  # the next line's key may have run on
    return f"{'put a space after the colon' if mark == ':' else 'write a colon, not `=`'}, as in {key}: {value}"


def suggest_word(word: str, known: Collection[str]) -> str:
    """As `suggest`, but it knows other tools' words too."""
    if meant := _meant(word, known):
        return f"did you mean {meant!r}?"
    return NOTES.get(word) or suggest(word, known)


def _meant(word: str, known: Collection[str]) -> str | None:
    return next((ours for ours in (*meanings(word), f"{word}s", word.removesuffix("s")) if ours in known), None)


def of_key(key: str, value: object, section: str, keys: Mapping[str, Sequence[str]]) -> str:
    """For a key that `section` does not have. `keys` has those of every section."""
    known = keys[section]
    if meant := _meant(key, known):
        return f"did you mean {meant!r}?"
    if (found := _UNIT.fullmatch(key)) and (meant := found[1] if found[1] in known else _meant(found[1], known)):
        return f"did you mean {meant!r}? The unit goes with the value"
    if value is None and (first := next((own for own in known if key.startswith(f"{own}_")), None)):
        return f"put a colon and a space after {first}"
    if key in NOTES:
        return NOTES[key]
    if home := _home(key, section, keys):
        return home
    if section == "ScenarioSpec" and isinstance(value, dict) and not get_close_matches(key, known, cutoff=0.75):
        for own, parent in (("deadline", "flows"), ("rate", "receivers"), ("run", "programs")):
            if own in value:
                return f"if it is one of the `{parent}`, indent it under that key"
    spellings = {word: own for own in known for word in words_for(own)} | {own: own for own in known}
    if near := get_close_matches(key, spellings, n=1, cutoff=0.8):
        return f"did you mean {spellings[near[0]]!r}?"
    return suggest(key, known)


def _home(key: str, section: str, keys: Mapping[str, Sequence[str]]) -> str:
    """Where else it is a key, as it is or by another word."""
    if section == "SweepFile" and key in keys.get("Recipe", ()) and key not in keys["ScenarioSpec"]:
        return "it belongs under `generate`"
    for meant in (key, *meanings(key)):
        paths = [place + meant for name, place in PLACES.items() if name != section and meant in keys.get(name, ())]
        if paths and section in ("SweepFile", "Recipe"):
            return f"it is a scenario's key, so put {paths[0].replace('NAME', '*')} under the sweep's `set` or `vary`"
        if paths:
            places = " or ".join(
                f"at {path}" if "." in path else f"at the top level, as `{path}`" for path in paths[:2]
            )
            return f"it belongs {places}"
    return ""


def of_value(keys: Sequence[str], value: object, problem: str, *, wants_mapping: bool) -> str:
    """`problem`, or a better account of it. `keys` lead to the value."""
    key = keys[-1].lower() if keys else ""
    if glued := unglued(keys[-1] if keys and value is None else value if wants_mapping else None):
        return glued
    if wants_mapping and ":{" in key:
        return "put a space after the colon, before the `{`"
    if wants_mapping and key in _EXAMPLES and len(keys) == 1:
        return f"write a mapping that names each one, such as {_EXAMPLES[key]}"
    if wants_mapping and len(keys) == 2 and (example := _EXAMPLES.get(keys[0].lower())):
        return f"this is taken for the name of one of the `{keys[0]}`; write a mapping under each name, as in {example}"
    if len(keys) < 3 or keys[0].lower() != "receivers" or problem.startswith("unknown key"):
        return problem
    if key in ("good", "bad") and keys[-2].lower() == "loss":
        return f"loss that comes in spells has a key of its own, as in {_BURSTS}"
    is_size = bool(_SIZE.fullmatch(str(value)))
    if key == "burst" and not is_size:
        bursts = f"`burst` is the depth of a token bucket. For spells of loss, write {_BURSTS}"
        return bursts if isinstance(value, dict) else f"{problem}. {bursts}"
    if key == "bursts" and wants_mapping:
        spells = f"spells of loss are written as {_BURSTS}"
        return f"{spells}. For a token bucket's depth, write `burst`" if is_size else spells
    if key == "limit" and str(value).isdigit():
        return f"{problem}. For a number of packets, as in netem, use the top-level `queue`"
    if key == "delay" and re.fullmatch(r"[0-9.]+ ?[a-z]+\s+(± ?)?[0-9.]+ ?[a-z]+.*", str(value)):
        return "write one time here, and its variation under `jitter`"
    return problem
