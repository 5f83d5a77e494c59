"""A function of the view, as a scheduler."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

_IN_ORDER = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def view_parameter(function: Any) -> str | None:
    """The name of its first argument, if it needs one. A class, or a function that needs none, makes a scheduler."""
    if inspect.isclass(function.func if isinstance(function, partial) else function):
        return None
    with suppress(TypeError, ValueError, StopIteration):
        first = next(iter(inspect.signature(function).parameters.values()))
        return first.name if first.kind in _IN_ORDER and first.default is first.empty else None
    return None


class FunctionScheduler:
    def __init__(self, function: Callable[..., Any], arguments: dict[str, Any]) -> None:
        self.choose = partial(function, **arguments)
        inner = function.func if isinstance(function, partial) else function
        owners = function, inner, getattr(inner, "__self__", None)
        self.call_when_unconfirmed = any(
            inspect.getattr_static(owner, "call_when_unconfirmed", False) is True for owner in owners
        )
