"""The port on which a live flow takes in a program's datagrams."""

from collections import Counter
from collections.abc import Awaitable, Callable

from common import limits
from common.udp import Port


async def take_in(port: Port, counts: Counter[str], accept: Callable[[bytes], Awaitable[None]]) -> None:
    try:
        while True:
            for payload, _ in (await port.receive(), *port.waiting(64)):
                if len(payload) > limits.PACKET_BYTES:
                    counts["oversize"] += 1
                else:
                    await accept(payload)
    finally:
        port.close()
