"""The peer for lag: asyncio-dgram sends on a schedule to processes that only read the clock.

python bare.py RECEIVERS RATE COUNT [batch] prints the lags of all deliveries, in ns. With `batch`, the receivers run at
the priority of rsnc's.
"""

import asyncio
import os
import selectors
import subprocess
import sys
from time import monotonic_ns
from typing import Any

import asyncio_dgram


async def receive() -> None:
    stream = await asyncio_dgram.bind(("127.0.0.1", 0))
    print(stream.sockname[1], flush=True)
    lags = []
    while len(data := (await stream.recv())[0]) > 1:
        lags.append(monotonic_ns() - int.from_bytes(data[:8]))
    print(*lags)


def lower_priority(pid: int) -> None:
    os.setpriority(os.PRIO_PROCESS, pid, 10)
    if sys.platform == "linux":
        os.sched_setscheduler(pid, os.SCHED_BATCH, os.sched_param(0))


async def send(receivers: int, rate: int, count: int, *, batch: bool) -> None:
    children: list[Any] = [
        subprocess.Popen([sys.executable, "-P", __file__], stdout=subprocess.PIPE) for _ in range(receivers)
    ]
    try:
        addresses = [("127.0.0.1", int(child.stdout.readline())) for child in children]
        for child in children if batch else ():
            lower_priority(child.pid)
        stream = await asyncio_dgram.bind(("127.0.0.1", 0))
        began = monotonic_ns() + 50_000_000
        for k in range(count):
            due = began + k * 10**9 // rate
            await asyncio.sleep(max(0, due - monotonic_ns()) / 1e9)
            for address in addresses:
                await stream.send(due.to_bytes(8) + bytes(1192), address)
        await asyncio.sleep(0.3)
        for address in addresses:
            await stream.send(b".", address)
        print(*(child.communicate(timeout=30)[0].decode() for child in children))
    finally:
        for child in children:
            child.kill()


if __name__ == "__main__":
    with asyncio.Runner(loop_factory=lambda: asyncio.SelectorEventLoop(selectors.SelectSelector())) as runner:
        runner.run(send(*map(int, sys.argv[1:4]), batch="batch" in sys.argv) if sys.argv[1:] else receive())
