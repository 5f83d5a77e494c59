"""How far a sweep has come: a bar in a notebook or on a terminal, and elsewhere a line at each tenth."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from html import escape

from common.words import plural

Progress = Callable[[int, int], None]  # so many done, of so many
_REDRAW_S = 0.2


@contextmanager
def shown_progress(name: str, *, wanted: bool = True) -> Iterator[Progress]:
    shell = "IPython" in sys.modules and sys.modules["IPython"].get_ipython()
    if not wanted or sys.stderr is None:
        yield lambda done, total: None
    elif hasattr(shell, "kernel"):
        yield _in_notebook(name)
    elif not sys.stderr.isatty():
        yield _by_tenths(name)
    else:
        from rich import progress
        from rich.console import Console
        from rich.markup import escape as plain

        parts = *progress.Progress.get_default_columns(), progress.MofNCompleteColumn()
        # With no thread to redraw it, the sweep may fork its workers.
        with progress.Progress(*parts, console=Console(stderr=True), auto_refresh=False) as bar:
            task, drawn = bar.add_task(plain(name)), 0.0

            def draw(done: int, total: int) -> None:
                nonlocal drawn
                due = time.monotonic() - drawn > _REDRAW_S
                bar.update(task, completed=done, total=total, refresh=due)
                drawn = time.monotonic() if due else drawn

            yield draw


def _words(name: str, done: int, total: int) -> str:
    return f"{name}: {done:,} of {plural(total, 'run')}"


def _by_tenths(name: str) -> Progress:
    tenths = set()

    def count(done: int, total: int) -> None:
        if 10 * done // total not in tenths:
            tenths.add(10 * done // total)
            with suppress(OSError):
                print(_words(name, done, total), file=sys.stderr, flush=True)

    return count


def _in_notebook(name: str) -> Progress:
    handle, drawn = sys.modules["IPython"].display.DisplayHandle(), 0.0

    def draw(done: int, total: int) -> None:
        nonlocal drawn
        if done == total or not drawn or time.monotonic() - drawn > _REDRAW_S:
            words = _words(name, done, total)
            bar = f'<progress value="{done}" max="{total}"></progress> {escape(words)}'
            (handle.update if drawn else handle.display)({"text/plain": words, "text/html": bar}, raw=True)
            drawn = time.monotonic()

    return draw
