"""numpy's and pandas's values, as the plain ones that a file would give."""

from collections.abc import Iterator, Mapping, MappingView
from typing import Any

import numpy as np

_DIGITS = 12  # so that linspace's 0.30000000000000004 is 0.3 in a table, and the same point when a sweep is extended


def plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {plain(key): plain(inner) for key, inner in value.items()}
    if isinstance(value, list | Iterator | MappingView):
        return [plain(inner) for inner in value]  # type: ignore[union-attr]
    if type(value) is tuple:
        return tuple(map(plain, value))
    if isinstance(value, np.floating):
        return float(str(value))  # a float32's 0.1 stays 0.1
    if isinstance(value, np.generic):
        return value.item()
    return _from_array(np.asarray(value)) if hasattr(type(value), "__array__") else value


def _from_array(array: "np.ndarray[Any, Any]") -> Any:
    if not array.ndim:
        return plain(array[()])
    if array.ndim > 1:
        return [_from_array(row) for row in array]
    values = plain(list(array))
    if array.dtype.kind != "f":
        return values
    values = [float(f"{value:.{_DIGITS}g}") for value in values]
    return list(map(int, values)) if all(value.is_integer() for value in values) else values
