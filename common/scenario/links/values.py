"""The types of a link's keys that may change over time. Each is a plain value where it does not."""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

from pydantic import PlainSerializer, PlainValidator, ValidationInfo, model_validator

from common.scenario import units
from common.scenario.schema import Fault, Section, fold_key, positive
from common.scenario.traces.keys import TraceSpec
from common.scenario.varying import Varying, parse_varying, show_varying

_RATES = "{0 s: 24 Mbps, 2 s: 6 Mbps}"
_NO_LIMIT = "none"


class TracedLimit(Section):
    trace: TraceSpec

    @model_validator(mode="before")
    @classmethod
    def _only_a_trace(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if fold_key(key) != "trace":
                raise Fault("put this inside the trace, as in limit: {trace: {file: lte.csv, loop: true}}", key)
        return given

    @classmethod
    def is_meant(cls, given: Any) -> bool:
        return isinstance(given, dict) and any(fold_key(key) in ("trace", "file") for key in given)


def _parse_limit(value: object) -> int | None:
    return None if str(value).strip().lower() in (_NO_LIMIT, "null", "~") else units.parse_rate(value)


def _show_limit(limit: int | None) -> str:
    return _NO_LIMIT if limit is None else units.show_rate(limit)


class Spelling(NamedTuple):
    """How one value of a key is read, and written back."""

    parse: Callable[[Any], Any]
    show: Callable[[Any], object]


SPELLINGS = {
    "rate": Spelling(units.parse_rate, units.show_rate),
    "limit": Spelling(_parse_limit, _show_limit),
    "loss": Spelling(units.parse_chance, float),
    "delay": Spelling(units.parse_time, units.show_time),
    "jitter": Spelling(units.parse_time, units.show_time),
    "snr": Spelling(units.parse_decibels, "{} dB".format),
}


def _reader(key: str, example: str) -> PlainValidator:
    def read(given: Any, info: ValidationInfo) -> object:
        if key == "limit" and TracedLimit.is_meant(given):
            return TracedLimit.model_validate(given, context=info.context)
        value = parse_varying(given, SPELLINGS[key].parse, example)
        # A link may be down for a time, but not always.
        return positive(value) if key in ("rate", "limit") and isinstance(value, int) else value

    return PlainValidator(read)


def _writer(key: str) -> PlainSerializer:
    def write(value: object) -> object:
        if isinstance(value, TracedLimit):
            return value.model_dump(mode="json", exclude_defaults=True)
        return None if value is None else show_varying(value, SPELLINGS[key].show)

    return PlainSerializer(write)


LinkRate = Annotated[int | Varying[int] | None, _reader("rate", _RATES), _writer("rate")]
Limit = Annotated[int | Varying[int | None] | TracedLimit | None, _reader("limit", _RATES), _writer("limit")]
Loss = Annotated[float | Varying[float], _reader("loss", "{0 s: 1%, 5 s: 30%}"), _writer("loss")]
Lateness = Annotated[int | Varying[int], _reader("delay", "{0 s: 5 ms, 2 s: 40 ms}"), _writer("delay")]
SignalToNoise = Annotated[float | Varying[float] | None, _reader("snr", "{0 s: 25 dB, 2 s: 9 dB}"), _writer("snr")]
