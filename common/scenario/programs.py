"""The keys of a user's program, and how its command is read."""

import re
import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from common.names import folded, suggest
from common.remarks import Remark
from common.scenario.schema import Fault, Name, Section, Time

_OPERATOR = re.compile(r"\|\|?|&&?|;|<|[12]?>>?|2>&1|2?>/dev/null")


def _words(run: Any) -> list[str]:
    if isinstance(run, str):
        try:
            return shlex.split(run)
        except ValueError as error:
            raise ValueError(f"{str(error).lower()}; write it as a shell would take it, or as a list") from None
    if not (isinstance(run, list | tuple) and all(isinstance(word, str | int | float | Path) for word in run)):
        raise ValueError("write a command, or a list of its words; put one that has `: ` or braces in quotes")
    return [str(word) for word in run]


def _command(words: tuple[str, ...]) -> tuple[str, ...]:
    if not (words and words[0]):
        raise ValueError("name a program")
    if any("\0" in word for word in words):
        raise ValueError("a word of a command cannot hold a zero byte")
    return words


class ProgramSpec(Section):
    at: Name | None = None
    run: Annotated[tuple[str, ...], BeforeValidator(_words), AfterValidator(_command)]
    background: bool = False
    start: Time = 0


def check_programs(
    programs: Mapping[str, ProgramSpec], nodes: list[str], *, networked: bool, duration: int | None
) -> None:
    files: dict[str, str] = {}
    for name, keys in programs.items():
        if keys.at is None and networked:
            raise Fault(f"say at which node it runs, with `at`; {suggest('', nodes)}", "programs", name)
        if keys.at is not None and keys.at not in nodes:
            raise Fault(f"no node {keys.at!r}; {suggest(keys.at, nodes)}", "programs", name, "at")
        if duration and keys.start >= duration:
            raise Fault("the run's `duration` is over by then", "programs", name, "start")
        if (other := files.setdefault(folded(name), name)) != name:
            raise Fault(f"its files would collide with those of {other!r} on a case-blind disk", "programs", name)


def command_remarks(programs: Mapping[str, ProgramSpec]) -> Iterator[tuple[str, Remark]]:
    for name, keys in programs.items():
        if operator := next(filter(_OPERATOR.fullmatch, keys.run), None):
            text = f"no shell sees it, so `{operator}` is a plain word; for a shell, write [sh, -c, COMMAND]"
            yield f"programs.{name}.run", Remark(text, is_warning=True)
