"""Plain output: results on standard output, and everything else on standard error."""

import json
import os
import re
import shlex
import shutil
import sys
import textwrap
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import Any, TextIO

from common.words import WIDTH

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e]")


def harmless(text: str) -> str:
    """With nothing in it that a terminal would obey."""
    return _CONTROL.sub("\ufffd", text)


def show(*lines: str) -> None:
    emit(map(harmless, lines))


def emit(lines: Iterable[str], eager: bool = False) -> None:
    """A reader that has had enough, such as `head`, ends the command quietly."""
    try:
        for line in lines:
            print(line, flush=eager)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(0)


def show_json(value: Any) -> None:
    emit([json.dumps(value, indent=2)])


def prose(text: str, stream: TextIO | None = None) -> str:
    """A sentence wraps on a terminal. In a pipe or a file it stays one line, which grep can find."""
    if not (stream or sys.stdout).isatty():
        return text
    return textwrap.fill(
        text, min(WIDTH, shutil.get_terminal_size().columns), break_long_words=False, break_on_hyphens=False
    )


def complain(text: str) -> None:
    with suppress(OSError):
        print(harmless(text), file=sys.stderr, flush=True)


@cache
def remark(text: str, wrap: bool = False) -> None:
    """Once, though it may be known before a run and be in the summary after it."""
    complain(prose(text, sys.stderr) if wrap else text)


def warn(text: str) -> None:
    remark(f"warning: {text}", wrap=True)


def command(*words: object) -> str:
    """One that can be pasted. scripts/emulate says where its own copy of rsnc is."""
    return shlex.join([os.environ.get("RSNC_COMMAND", "rsnc"), *map(str, words)])
