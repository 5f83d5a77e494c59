"""The port on which a live flow takes in a program's datagrams."""

from collections import Counter
from collections.abc import Callable

from common import limits
from common.net.address import Address
from common.net.udp import Port


async def take_in(port: Port, counts: Counter[str], accept: Callable[[bytes], None], then: Callable[[], None]) -> None:
    def take(payload: bytes, _: Address) -> None:
        if len(payload) > limits.PACKET_BYTES:
            counts["oversize"] += 1
        else:
            accept(payload)

    try:
        await port.listen(take, then)
    finally:
        port.close()
