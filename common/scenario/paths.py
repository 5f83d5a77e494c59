"""Changes a scenario's keys by dotted path, such as `receivers.*.loss`: for `--set`, and a sweep's `set` and `vary`."""

import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from common.errors import InputError, InputWarning
from common.names import suggest
from common.scenario.resolved import ResolvedScenario
from common.scenario.schema import fold_key, keys_of, value_at
from common.scenario.spec import FlowSpec, ReceiverSpec, ScenarioSpec
from common.scenario.units import show_time
from common.scenario.yamltree import parse_yaml

_FILE_KEYS = ("file", "trace", "pcap", "replay")
_RECORDED = ("count", "start", "size", "listen")
# Under these, a name cannot stand with no value, as a key can.
_NAMING = ("receivers", "flows", "programs", "wants", "hears")
_KEYS_IN = {"receivers": keys_of(ReceiverSpec), "flows": keys_of(FlowSpec)}


def parse_settings(flags: Iterable[str]) -> dict[str, Any]:
    """Each is PATH=VALUE, with the value as a file would have it. An empty one takes the key out."""
    settings: dict[str, Any] = {}
    for flag in flags:
        path, equals, text = (part.strip() for part in flag.partition("="))
        if not (path and equals):
            raise InputError(f"--set {flag}: write PATH=VALUE, such as 'receivers.*.loss=20%'")
        settings.pop(path, None)  # so that the later one also comes after those between
        try:
            settings[path] = parse_yaml(text, "")
        except InputError as error:
            raise InputError(f"--set {flag}: {str(error).partition(': ')[2]}") from None  # it has no lines
    return settings


def with_settings(tree: Any, settings: Mapping[str, Any]) -> Any:
    """A copy of `tree` with the value at each path replaced, in their order. `*` stands for every name."""
    for path, value in settings.items():
        _refuse_shorthand(tree, path)
        tree = _with(_with_every_packet(tree) if fold_key(path).startswith("packets.*") else tree, path, value, path)
    return tree


def _with_every_packet(tree: Any) -> Any:
    """A packet that keeps the defaults is named only by its receivers, and `*` must reach it too."""
    links = value_at(tree, ["receivers"])
    names: list[Any] = []
    for link in links.values() if isinstance(links, dict) else ():
        for named in (value_at(link, ["wants"]), value_at(link, ["has"])):
            names += named if isinstance(named, dict | list) else [named]
    listed = value_at(tree, ["packets"]) or {}
    if not isinstance(tree, dict) or not isinstance(listed, dict):
        return tree
    unlisted = {str(name): None for name in names if isinstance(name, str | int) and name not in listed}
    return _with(tree, "packets", listed | unlisted, "packets")


def anchored(settings: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """With the files that are in `folder` named in full, as the scenario would look for them in its own."""

    def anchor(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            return {below: anchor(str(below), inner) for below, inner in value.items()}
        named = fold_key(key.rpartition(".")[2]) in _FILE_KEYS and isinstance(value, str | Path)
        return str((folder / value).absolute()) if named and os.path.isfile(folder / value) else value

    return {path: anchor(path, value) for path, value in settings.items()}


def warn_of_idle(settings: Mapping[str, Any], scenario: ResolvedScenario) -> None:
    """Of settings that were taken, and yet do not have the effect that they seem to."""
    paths = list(settings)
    for place, path in enumerate(paths):
        later = next((other for other in paths[place + 1 :] if _covers(other, path)), None)
        if problem := f"{later} is applied later, and replaces it" if later else _idle(path, scenario):
            warnings.warn(f"{path}: {problem}", InputWarning, stacklevel=2)


def _covers(path: str, other: str) -> bool:
    parts, others = path.split("."), other.split(".")
    return len(parts) <= len(others) and all(part in ("*", own) for part, own in zip(parts, others, strict=False))


def _idle(path: str, scenario: ResolvedScenario) -> str:
    spec = scenario.spec
    if fold_key(path) == "margin":
        own = {f"flows.{name}": flow.margin for name, flow in spec.flows.items()}
        own["network"] = spec.network.margin if spec.network else None
        for owner, margin in own.items():
            if margin and margin > spec.margin:
                return f"{owner}.margin is {show_time(margin)}, and the larger of the two counts; set that too"
    section, _, rest = path.partition(".")
    name, _, key = rest.rpartition(".")
    replayed = spec.replay and any(flow.listen for own, flow in spec.flows.items() if name in ("*", own))
    if replayed and fold_key(section) == "flows" and fold_key(key) in _RECORDED:
        return "a program's packets are replayed as they were recorded, whatever this key says"
    return ""


def _refuse_shorthand(tree: Any, path: str) -> None:
    """`loss` and `receivers.loss`, which would otherwise be told as an unknown key and a receiver with no keys."""
    head, _, rest = fold_key(path).partition(".")
    if head in _KEYS_IN:
        names = value_at(tree, [head])
        if rest in _KEYS_IN[head] and isinstance(names, dict) and rest not in map(fold_key, names):
            raise InputError(f"{path}: say whose, as in {head}.*.{rest}, where * stands for every name")
    elif head not in ScenarioSpec.model_fields and (sections := [name for name in _KEYS_IN if head in _KEYS_IN[name]]):
        raise InputError(f"{path}: say whose, as in {' or '.join(f'{name}.*.{path}' for name in sections)}")


def _with(tree: Any, path: str, value: Any, whole: str, above: tuple[str, ...] = ()) -> Any:
    """`path` is what remains of `whole` after the keys `above`."""
    if not isinstance(tree, dict | None):
        raise InputError(f"{whole}: the scenario has no keys below that point")
    tree, depth = dict(tree or {}), len(above)
    head, dot, rest = path.partition(".")
    # A name may itself hold a dot, as `video.hd` does beside `video`.
    key = max((k for k in tree if path == k or path.startswith(f"{k}.")), key=len, default=None)
    if key is not None:
        head, dot, rest = key, path[len(key) : len(key) + 1], path[len(key) + 1 :]
    elif depth != 1:
        head = next((k for k in tree if fold_key(k) == fold_key(head)), head)
    elif head != "*" and dot and not whole.startswith("packets."):
        raise InputError(f"{whole}: the scenario has no {head!r}; {suggest(head, tree)}")
    if head == "*" and not tree:
        raise InputError(f"{whole}: the scenario has nothing there for * to match")
    for name in list(tree) if head == "*" else [head]:
        if dot and depth > 1 and fold_key(name) == "trace" and isinstance(tree.get(name), str):
            tree[name] = {"file": tree[name]}
        if dot:
            tree[name] = _with(tree.get(name), rest, value, whole, (*above, name))
        elif value is None and name in tree and depth in (1, 3) and fold_key(above[-1]) in _NAMING:
            del tree[name]
        else:
            tree[name] = value
    return tree
