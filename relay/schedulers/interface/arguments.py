"""Checks a scheduler's parameters against its constructor: their names, and their types by annotation or default."""

import inspect
from contextlib import suppress
from types import NoneType, SimpleNamespace, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from common.errors import InputError
from common.names import suggest
from common.scenario.schedulers.name import SchedulerSpec
from common.scenario.schedulers.parameters import Parameter, Value

_WORDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
_BY_NAME = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


class BadParameter(InputError):
    """Told apart from a fault in a user's code, which is reported with its place."""


def refusal(spec: SchedulerSpec, problem: str) -> BadParameter:
    return BadParameter(f"scheduler {spec.label}: {problem}")


class Constructor:
    """Of a class, or a function that gives a scheduler."""

    def __init__(self, maker: Any) -> None:
        # A protocol lends its subclasses a stand-in for __init__ that seems to take anything.
        owners = (base for base in getattr(maker, "__mro__", ()) if not getattr(base, "_is_protocol", False))
        code = next((vars(base)["__init__"] for base in owners if "__init__" in vars(base)), maker)
        self._names = getattr(getattr(code, "func", code), "__globals__", {})
        self._slots: dict[str, inspect.Parameter] = {}
        self._takes_any = True
        with suppress(TypeError, ValueError):  # it has no signature, so only the call can tell
            slots = list(inspect.signature(maker).parameters.values())
            if code is object.__init__ and maker.__new__ is object.__new__:
                slots = []
            self._slots = {slot.name: slot for slot in slots if slot.kind in _BY_NAME}
            self._takes_any = any(slot.kind is slot.VAR_KEYWORD for slot in slots)

    def arguments(self, spec: SchedulerSpec) -> dict[str, Value]:
        arguments = spec.arguments
        for parameter in spec.parameters:
            key = parameter.key
            if key in self._slots:
                arguments[key] = _fitted(spec, parameter, self._kinds(self._slots[key]))
            elif self._slots and not self._takes_any:
                raise refusal(spec, f"unknown parameter {key!r}; {suggest(key, self._slots)}")
            elif not self._takes_any:
                raise refusal(spec, f"{spec.family} takes no parameters; leave out {key}")
        return arguments

    def require_all(self, spec: SchedulerSpec) -> None:
        for key, slot in self._slots.items():
            if slot.default is slot.empty and key not in spec.arguments:
                raise refusal(spec, f"the parameter {key} is missing; write {spec.family}({key}=...)")

    def _kinds(self, slot: inspect.Parameter) -> list[Any]:
        if slot.annotation is not slot.empty:
            # One at a time, as another's annotation may name what is imported only for a type checker.
            with suppress(Exception):
                alone = SimpleNamespace(__annotations__={slot.name: slot.annotation})
                hint = get_type_hints(alone, self._names)[slot.name]
                return list(get_args(hint)) if get_origin(hint) in (Union, UnionType) else [hint]
        return [next((kind for kind in _WORDS if isinstance(slot.default, kind)), Any)]


def _fitted(spec: SchedulerSpec, parameter: Parameter, kinds: list[Any]) -> Value:
    value = parameter.value
    forms = [value]
    if type(value) is int:
        forms.append(float(value))
    elif type(value) is float and value.is_integer() and abs(value) < 2**53 and parameter.text[-1] != "%":
        forms.append(int(value))  # such as 1e6
    for form in forms:
        if any(_is_of(form, kind) for kind in kinds):
            return form
    wanted = " or ".join(_in_words(kind) for kind in kinds if kind is not NoneType)
    advice = "; put it in quotes" if str in kinds else ""
    if kinds == [int] and type(value) is float:
        advice = f"; if it may be a fraction, declare it as `{parameter.key}: float`"
    raise refusal(spec, f"the parameter {parameter.key} must be {wanted}, not {parameter.text}{advice}")


def _is_of(value: Value, kind: Any) -> bool:
    kind = getattr(kind, "__supertype__", kind)  # of a NewType
    if get_origin(kind) is Literal:
        return any(type(choice) is type(value) and choice == value for choice in get_args(kind))
    if kind in _WORDS:
        return type(value) is kind  # to Python, true is a whole number
    try:
        return isinstance(value, get_origin(kind) or kind)
    except TypeError:  # such as Any
        return True


def _in_words(kind: Any) -> str:
    if get_origin(kind) is Literal:
        return " or ".join(map(repr, get_args(kind)))
    return _WORDS.get(kind) or f"of the type {getattr(kind, '__name__', kind)}"
