"""A scheduler's name, taken apart.

Scenarios, options and jobs carry it as text, in the form that `str` gives, and `SchedulerSpec.parse` reads that back.
A path may hold brackets, and a value may hold what looks like a path. So the parameters start at the first bracket
that follows a name and from which the rest can be read as parameters.
"""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self
from urllib.parse import unquote

from common import parts
from common.names import file_name, suggest
from common.scenario.schedulers.parameters import Parameter, Value, parse_parameters

# It ends with the bracket that may open the parameters.
OPENING = re.compile(r"(?:^[\w-]+|\.(?:py|snapshot):[^\W\d]\w*)\s*\(")
SNAPSHOT = ".snapshot"  # ends the file of a scheduler that was given as an object; the rest of its name is the label
UNCLOSED = "the parameters must end with `)`; in YAML, put the whole name in quotes"


@dataclass(frozen=True)
class SchedulerSpec:
    name: str  # a built-in scheduler's, or that of a class in `file`
    file: Path | None = None
    parameters: tuple[Parameter, ...] = ()

    @classmethod
    def parse(cls, text: str) -> Self:
        text = text.strip()
        plain, faults = cls._plain(text), []
        if plain.file:
            return plain
        for opening in OPENING.finditer(text):
            named = cls._plain(text[: opening.end() - 1].rstrip())
            try:
                if not text.endswith(")"):
                    raise ValueError(UNCLOSED)
                return replace(named, parameters=parse_parameters(text[opening.end() : -1]))
            except ValueError as error:
                # `runs (old)/mine.py:Mine(...)` opens twice, and the fault is the second's.
                faults.append((not named.file and named.name not in parts.SCHEDULERS, f"{named.label}: {error}"))
        if faults:
            raise ValueError(min(faults, key=lambda fault: fault[0])[1])
        return plain

    @classmethod
    def _plain(cls, text: str) -> Self:
        file, _, attribute = text.rpartition(":")
        if file.endswith((".py", SNAPSHOT)) and attribute.isidentifier():
            return cls(attribute, Path(file))
        return cls(text.lower().replace("-", ""))

    def __str__(self) -> str:
        return (f"{self.file}:{self.name}" if self.file else self.name) + self._brackets

    @property
    def label(self) -> str:
        """As results name it: with its parameters, and without its file's folder."""
        return self.family + self._brackets

    @property
    def family(self) -> str:
        """What the labels of all its settings start with."""
        if self.file and self.is_snapshot:
            return unquote(self.file.name.removesuffix(SNAPSHOT))
        return f"{self.file.name}:{self.name}" if self.file else self.name

    @property
    def is_snapshot(self) -> bool:
        return self.file is not None and self.file.suffix == SNAPSHOT

    @property
    def _brackets(self) -> str:
        return f"({', '.join(map(str, self.parameters))})" if self.parameters else ""

    @property
    def arguments(self) -> dict[str, Value]:
        return {parameter.key: parameter.value for parameter in self.parameters}

    def means(self, other: Self) -> bool:
        """Whether the two differ at most in the order and the spelling of their parameters."""
        return (self.name, self.file, self.arguments) == (other.name, other.file, other.arguments)

    def with_parameter(self, parameter: Parameter) -> Self:
        if parameter.key in self.arguments:
            raise ValueError(f"{self.label}: the parameter {parameter.key} is given twice")
        return replace(self, parameters=(*self.parameters, parameter))


def snapshot_file_name(label: str) -> str:
    return file_name(label).replace(":", "%3A") + SNAPSHOT


def scheduler_name(value: object, folder: Path) -> str:
    """A built-in name in lower case, or `/absolute/file.py:Class`, and then any parameters."""
    if isinstance(value, dict):
        raise ValueError("write NAME(key=value, ...), and not a mapping; in YAML, a name that holds `: ` needs quotes")
    if not isinstance(value, str):
        raise ValueError("write a scheduler's name, or FILE.py:Class; an object is given to run, compare or sweep")
    spec = SchedulerSpec.parse(value)
    if spec.is_snapshot and spec.family in parts.SCHEDULERS:  # a scenario gives some of those rules of their own
        raise ValueError(f"{spec.file} has the name of a built-in scheduler; rename it")
    if spec.file:
        return str(replace(spec, file=(folder / spec.file).absolute()))
    if spec.name not in parts.SCHEDULERS:
        written = value.partition("(")[0] if spec.parameters else value
        if written.strip().endswith(".py"):
            raise ValueError(f"name the class or the function too, as in {written.strip()}:Mine")
        known = (*parts.SCHEDULERS, "FILE.py:Class")
        raise ValueError(f"unknown scheduler {written.strip()!r}; {suggest(spec.name, known)}")
    return str(spec)
