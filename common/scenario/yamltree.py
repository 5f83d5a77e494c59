"""YAML as a tree of text that remembers its lines.

PyYAML's own types would turn the name `no` into false and `010` into 8, and would hide a repeated key.
So only its parser is used, and the schema decides what each piece of text means.
"""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import yaml

from common import limits
from common.errors import InputError
from common.scenario.hints import unglued

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NAME_TAG = "!name"
_NO_KEY = re.compile(r"\s*[\w.*-]+(:\S|\s*=)")


class YamlMapping(dict[str, Any]):
    """It knows each key's line."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[str, int] = {}


def parse_yaml(text: str, source: str) -> Any:
    try:
        # A tab after the last word on a line means nothing, but trips the parser.
        events = yaml.parse(re.sub(r"(?m)(?<![ \t])[ \t]+$", "", text) if "\t" in text else text, _LOADER)
        return _Builder(events, source).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        lines = text.split("\n")
        tabbed = line < len(lines) and re.match(r" *\t", lines[line])
        problem = "indent with spaces, not tabs" if tabbed else f"{error.problem} {error.context or ''}"
        if error.problem == "found unexpected ':'":
            problem = "put a space after the colon, as in {key: [a, b]}; or put text that holds one in quotes"
        elif not tabbed and (glued := _glued_line(error, lines)) is not None:
            line, problem = glued, unglued(lines[glued])
        raise InputError(f"{source}:{line + 1}: not valid YAML: {problem.strip()}") from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{source}: not valid YAML: {str(error).splitlines()[0]}") from None


def _glued_line(error: yaml.MarkedYAMLError, lines: list[str]) -> int | None:
    """A line such as `rate:6Mbps` is a plain word, so the parser trips only at the colon or the key after it."""
    if not error.problem_mark:
        return None
    if error.context_mark and "simple key" in (error.context or ""):
        suspects = [error.context_mark.line]
    else:
        before = range(min(error.problem_mark.line, len(lines)) - 1, -1, -1)
        suspects = [error.problem_mark.line, *islice((n for n in before if lines[n].partition("#")[0].strip()), 1)]
    return next((n for n in suspects if n < len(lines) and unglued(lines[n]) and _NO_KEY.match(lines[n])), None)


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    def text(self, text: str) -> Any:
        """Such that `parse_yaml` gives it back: `<<` would merge, and a no-break space would become a space."""
        tag = _NAME_TAG if text == "<<" else "tag:yaml.org,2002:str"
        return self.represent_scalar(tag, text, style='"' if "\xa0" in text else None)


_Dumper.add_representer(str, _Dumper.text)


def dump_yaml(tree: Any, one_line: bool = False) -> str:
    style, width = (True, 2**30) if one_line else (None, 160)
    text = yaml.dump(tree, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=style, width=width)
    return text.replace("\xa0", "\\_")


class _Builder:
    def __init__(self, events: Iterator[Any], source: str) -> None:
        self._events = events
        self._source = source
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0

    def document(self) -> Any:
        tree = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                found = self._value(next(self._events), 1)
                if tree is not None and found is not None:
                    raise self._fault(event, "a second document starts here; keep one to a file")
                tree = tree if found is None else found
        return tree

    def _fault(self, event: Any, problem: str) -> InputError:
        return InputError(f"{self._source}:{event.start_mark.line + 1}: {problem}")

    def _value(self, event: Any, depth: int) -> Any:
        before = self._values
        self._values += 1
        kind = type(event)
        value: Any
        if kind is yaml.ScalarEvent:
            value = event.value if event.value or event.style else None
        elif kind is yaml.AliasEvent:
            if event.anchor not in self._anchors:
                raise self._fault(event, f"the alias *{event.anchor} has no finished anchor before it")
            value, size = self._anchors[event.anchor]
            self._values += size
        elif depth > limits.NESTING:
            raise self._fault(event, f"nesting is over the limit of {limits.NESTING} levels")
        elif kind is yaml.SequenceStartEvent:
            value = []
            while type(item := next(self._events)) is not yaml.SequenceEndEvent:
                value.append(self._value(item, depth + 1))
        else:
            value = self._mapping(depth)
        if self._values > limits.YAML_VALUES:
            raise self._fault(event, f"over the limit of {limits.YAML_VALUES:,} values, with aliases expanded")
        if event.anchor and kind is not yaml.AliasEvent:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _mapping(self, depth: int) -> YamlMapping:
        mapping = YamlMapping()
        merged: list[Any] = []
        while type(event := next(self._events)) is not yaml.MappingEndEvent:
            key = self._value(event, depth + 1)
            if not isinstance(key, str):
                raise self._fault(event, "a key must be a name")
            if key in mapping:
                raise self._fault(event, f"the key {key!r} is repeated; line {mapping.lines[key]} has it too")
            value = self._value(next(self._events), depth + 1)
            if key == "<<" and getattr(event, "tag", None) != _NAME_TAG:
                merged += value if isinstance(value, list) else [value]
                if not all(isinstance(other, YamlMapping) for other in merged):
                    raise self._fault(event, "<< merges mappings only")
            else:
                mapping[key] = value
                mapping.lines[key] = event.start_mark.line + 1
        for other in merged:
            for key in other:
                mapping.setdefault(key, other[key])
                mapping.lines.setdefault(key, other.lines[key])
        return mapping
