"""The field types of users' files, and pydantic's verdicts turned into `file:line: key: what to write`."""

import os
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    GetPydanticSchema,
    PlainSerializer,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from common import limits
from common.errors import InputError
from common.names import check_name
from common.scenario import hints, units

M = TypeVar("M")


class Fault(ValueError):
    """A fault at `keys` below the section that is being checked."""

    def __init__(self, problem: str, *keys: str) -> None:
        super().__init__(problem)
        self.keys = keys


def fold_key(key: object) -> str:
    return str(key).strip().lower().replace("-", "_").replace(" ", "_")


class Section(BaseModel):
    """A mapping with fixed keys, in any letter case."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def marked(self, kind: type[M]) -> dict[str, M]:
        """The keys that are given and whose annotation holds a mark of this kind, each with its mark."""
        given, defaults = vars(self), _defaults(type(self))
        return {key: mark for key, mark in marks(type(self), kind).items() if given[key] != defaults[key]}

    @property
    def files(self) -> dict[tuple[str, ...], Path]:
        """The files that it and its subsections name, each under the keys that lead to it."""
        files: dict[tuple[str, ...], Path] = {}
        for key, value in vars(self).items():
            if isinstance(value, Path):
                files[key,] = value
            elif value is not None and isinstance(value, Section):
                files |= {(key, *below): file for below, file in value.files.items()}
        return files

    @model_validator(mode="before")
    @classmethod
    def _fold_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return {} if given is None else given
        known = keys_of(cls)
        values: dict[str, Any] = {}
        for written, value in given.items():
            key = fold_key(written)
            if key not in known:
                sections = {section.__name__: keys_of(section) for section in (*Section.__subclasses__(), cls)}
                raise Fault(f"unknown key; {hints.of_key(key, value, cls.__name__, sections)}", written)
            if key in values:
                raise Fault("this key is repeated, in another spelling", written)
            # A receiver may be called "null".
            values[key] = None if value in ("null", "~") and key not in ("from", "to") else value
        return {key: value for key, value in values.items() if value is not None}


def marks(section: type[Section], kind: type[M]) -> dict[str, M]:
    return _marks_by_kind(section).get(kind, {})


# Reading pydantic's `model_fields` is slow, and a scenario may have thousands of links.
@cache
def _marks_by_kind(section: type[Section]) -> dict[type, dict[str, Any]]:
    found: dict[type, dict[str, Any]] = {}
    for key, field in section.model_fields.items():
        for mark in field.metadata:
            found.setdefault(type(mark), {})[key] = mark
    return found


@cache
def keys_of(section: type[Section]) -> list[str]:
    return [field.alias or name for name, field in section.model_fields.items()]


@cache
def _defaults(section: type[Section]) -> dict[str, object]:
    return {key: field.default for key, field in section.model_fields.items()}


def positive(value: float) -> float:
    if value <= 0:
        raise ValueError("it must be more than zero, not " + ("negative" if value else "zero"))
    return value


def one_of(*choices: str) -> BeforeValidator:
    def choose(value: object) -> str:
        word = str(value).strip().lower()
        if word not in choices:
            raise ValueError(f"unknown value {value!r}; {hints.suggest_word(word, choices)}")
        return word

    return BeforeValidator(choose)


def at_most(most: int, what: str) -> BeforeValidator:
    """Counted before the entries are checked, which takes far longer."""

    def count(entries: object) -> object:
        if isinstance(entries, dict | list) and len(entries) > most:
            raise ValueError(f"{len(entries):,} {what} are over the limit of {most:,}")
        return entries

    return BeforeValidator(count)


# A million faults would fill the memory. pydantic's own `FailFast` takes no mapping before its release 2.14.
FIRST_FAULT = GetPydanticSchema(lambda source, handler: {**handler(source), "fail_fast": True})


def _packet_size(size: int) -> int:
    if not 0 < size <= limits.PACKET_BYTES:
        raise ValueError(f"a packet has from 1 B up to the limit of {limits.PACKET_BYTES:,} B, not {size:,} B")
    return size


def _input_file(value: object, info: ValidationInfo) -> Path:
    if not isinstance(value, str | Path):
        raise ValueError("write the path of a file")
    folder = (info.context or {}).get("folder", Path())
    spellings = [folder / os.path.expanduser(text) for text in (str(value), str(value).replace("\\", "/"))]
    try:
        for path in spellings:
            if path.is_file():
                path.open("rb").close()
                return Path(path.absolute())
    except OSError as error:
        raise ValueError(f"cannot read {spellings[0]}: {error.strerror}") from None
    raise ValueError(f"there is no file {spellings[0]}; paths are relative to the file that names them")


def _shown(show: Callable[[int], str]) -> PlainSerializer:
    return PlainSerializer(lambda value: show(value), return_type=str)


Time = Annotated[int, BeforeValidator(units.parse_time), _shown(units.show_time)]
Rate = Annotated[int, BeforeValidator(units.parse_rate), _shown(units.show_rate)]
Size = Annotated[int, BeforeValidator(units.parse_size), _shown(units.show_size)]
Count = Annotated[int, BeforeValidator(units.parse_count)]
Chance = Annotated[float, BeforeValidator(units.parse_chance)]
PositiveTime = Annotated[Time, AfterValidator(positive)]
PositiveRate = Annotated[Rate, AfterValidator(positive)]
PositiveCount = Annotated[Count, AfterValidator(positive)]
PositiveNumber = Annotated[float, BeforeValidator(units.parse_number), AfterValidator(positive)]
PacketSize = Annotated[Size, AfterValidator(_packet_size)]
Name = Annotated[str, BeforeValidator(check_name)]
InputFile = Annotated[Path, BeforeValidator(_input_file), PlainSerializer(str, return_type=str)]

_PLAIN = {
    "missing": "this key is required",
    "dict_type": "write a mapping, such as {name: value}",
    "model_type": "write a mapping, such as {key: value}",
    "list_type": "write a list, such as [a, b]",
    "tuple_type": "write a list, such as [a, b]",
    "string_type": "write one piece of text",
    "bool_parsing": "write true or false",
    "bool_type": "write true or false",
}
S = TypeVar("S", bound=Section)


def validate(section: type[S], tree: Any, source: str, folder: Path) -> S:
    try:
        return section.model_validate(tree, context={"folder": folder})
    except ValidationError as error:
        problems = []
        for found in error.errors(include_url=False, include_input=False)[:5]:
            cause = found.get("ctx", {}).get("error")
            keys = [str(key) for key in found["loc"] if key != "[key]"] + list(getattr(cause, "keys", ()))
            problem = str(cause) if cause else _PLAIN.get(found["type"], found["msg"])
            wants_mapping = found["type"] in ("dict_type", "model_type")
            problem = hints.of_value(keys, value_at(tree, keys), problem, wants_mapping=wants_mapping)
            problems.append(f"{locate(tree, source, keys)}: {problem}")
        raise InputError("\n".join(problems)) from None


def _as_written(tree: dict[Any, Any], key: str) -> Any:
    return key if key in tree else next((k for k in tree if fold_key(k) == key), None)


def value_at(tree: Any, keys: Sequence[str]) -> object:
    for key in keys:
        tree = tree.get(_as_written(tree, key)) if isinstance(tree, dict) else None
    return tree


def locate(tree: Any, source: str, keys: Sequence[str]) -> str:
    line = 1 if hasattr(tree, "lines") else None
    for key in keys:
        if not isinstance(tree, dict):
            break
        written = _as_written(tree, key)
        line = getattr(tree, "lines", {}).get(written, line)
        tree = tree.get(written)
    place = f"{source}:{line}" if line else source
    return f"{place}: {'.'.join(str(key)[:70] for key in keys)}" if keys else place
