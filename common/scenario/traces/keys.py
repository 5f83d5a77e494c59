"""What a scenario may say about a trace: a file's name, or a mapping that says how to read it."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, SerializerFunctionWrapHandler, model_serializer, model_validator

from common.scenario.schema import Fault, InputFile, PositiveTime, Section, one_of
from common.scenario.traces.labels import rate_unit, time_unit


def _column(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise ValueError("write a column's name, or its number from 1")
    return str(value).strip()


_Column = Annotated[str, BeforeValidator(_column)]


class TraceSpec(Section):
    file: InputFile
    format: Annotated[str, one_of("mahimahi", "table", "pensieve")] | None = None
    time: _Column | None = None
    rate: _Column | None = None
    time_unit: Annotated[str, BeforeValidator(lambda text: time_unit(str(text)).name)] | None = None
    rate_unit: Annotated[str, BeforeValidator(lambda text: rate_unit(str(text)).name)] | None = None
    every: PositiveTime | None = None
    loop: bool | None = None  # None leaves it to the format

    @property
    def is_plain(self) -> bool:
        return all(value is None for key, value in vars(self).items() if key != "file")

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        if isinstance(given, list | tuple):
            raise ValueError("write the path of a file, or a mapping such as {file: drive.csv, rate_unit: kbps}")
        return given if isinstance(given, dict | cls) else {"file": given}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in ("time", "time_unit"):
            if self.every and getattr(self, key):
                raise Fault("`every` is for a file with no times; leave one of the two out", key)
        for key in ("time", "rate", "rate_unit", "every"):
            if self.format == "mahimahi" and getattr(self, key):
                raise Fault("a Mahimahi trace has only times, in milliseconds; leave this key out", key)
        return self

    @model_serializer(mode="wrap")
    def _as_written(self, dump: SerializerFunctionWrapHandler) -> Any:
        return str(self.file) if self.is_plain else dump(self)

    @classmethod
    def of(cls, file: Path) -> Self:
        return cls.model_construct(file=file)
