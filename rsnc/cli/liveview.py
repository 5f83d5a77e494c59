"""What is shown on standard error while a run goes on."""

import os
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from common.names import RELAY
from common.net import kernel
from common.net.options import Status
from common.scenario.units import show_rate, show_time
from common.words import first_few, plural
from rsnc.cli.terminal import command, complain, remark, warn

if TYPE_CHECKING:
    from rich.console import RenderableType

    from common.scenario.resolved import ResolvedScenario

_REDRAW_S = 0.25


class RunView:
    """A watcher. It draws in a thread of the lowest priority, and only on a terminal."""

    def __init__(self, scenario: "ResolvedScenario", folder: Path) -> None:
        self._folder = folder
        self._failures_told = 0
        self._scenario = scenario
        self._expected = scenario.expected_requests
        self._status = Status("joining")
        self._announced = False
        self._on_terminal = sys.stderr.isatty()
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._draw, daemon=True)

    def __enter__(self) -> "RunView":
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        if self._thread.is_alive():
            self._thread.join()

    def __call__(self, status: Status) -> None:
        self._status = status
        # No sooner, as a process with a thread cannot fork its audit.
        if self._on_terminal and self._thread.ident is None:
            self._thread.start()
        if status.phase == "running" and self._scenario.live and not self._announced:
            self._announced = True
            self._announce(status)
        for failure in status.failed[self._failures_told :]:
            remark(failure)
        self._failures_told = len(status.failed)
        for warning in status.warnings:
            warn(warning)

    def _announce(self, status: Status) -> None:
        scenario = self._scenario
        for flow in scenario.flows:
            if flow.name in scenario.spec.flows and flow.name in scenario.live:
                inlet = f"listening on {status.listening[flow.name]}" if flow.name in status.listening else "playing"
                outlets = "".join(f", {name} sends to {address}" for name, address in flow.to.items() if address)
                margin = show_time(scenario.margin(flow.name), 3)
                complain(f"ready: {flow.name} is {inlet}{outlets}; its margin is {margin}")
        if scenario.has_namespaces:
            from common.scenario.flows.network import addresses

            nodes = [f"{node} is {address}" for node, address in addresses(scenario.spec).items()]
            margin = show_time(scenario.margin(scenario.flows[-1].name), 3)
            complain(f"ready: {first_few(nodes, 4)}; the network's margin is {margin}")
            if not scenario.waits_for_programs:
                complain(f"For a shell at a node: {command('exec', self._folder, next(iter(scenario.links)))}")
        if limit := kernel.buffer_limit():
            warn(kernel.small_buffer(limit))

    def _draw(self) -> None:
        if sys.platform == "linux":  # where a thread has a priority of its own
            with suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), 19)
        from rich.console import Console
        from rich.live import Live

        console = Console(stderr=True)
        with (
            suppress(OSError),
            Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False) as live,
        ):
            while not self._done.wait(_REDRAW_S):
                live.update(self.render(console.height - 5), refresh=True)

    def render(self, room: int) -> "RenderableType":
        from rich.console import Group
        from rich.progress_bar import ProgressBar
        from rich.text import Text

        from rsnc.views.text import columns

        status = self._status
        if status.phase == "joining":
            present = sum(node.present for node in status.nodes if node.name != RELAY)
            receivers = plural(len(self._scenario.links), "receiver")
            return Text(f"starting: {present} of {receivers} {'is' if present == 1 else 'are'} in")
        ended = sum(node.hits + node.misses for node in status.nodes)
        rows = [["receiver", "hits", "misses", "drops", "rate"]]
        for node in status.nodes[: max(1, room)]:
            rate = "" if node.name == RELAY else show_rate(node.rate_bps, 3) if node.present else "lost"
            rows.append([node.name, f"{node.hits:,}", f"{node.misses:,}", f"{node.drops:,}", rate])
        more = [f"and {len(status.nodes) - len(rows) + 1} more"] if len(status.nodes) >= len(rows) else []
        share = f" ({min(1, ended / self._expected):.0%})" if self._expected else "; Ctrl-C ends the run"
        head = f"{show_time(status.t_ns, 3)}: {plural(status.frames, 'frame')}, {plural(ended, 'request')} ended{share}"
        bar = ProgressBar(self._expected or None, ended, width=50)
        return Group(Text(head), bar, Text("\n".join(["", *columns(rows), *more]), no_wrap=True))
