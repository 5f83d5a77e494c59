"""How a receiver finds its relay."""

import asyncio
import os
import sys
from collections import Counter
from time import monotonic

from common.errors import InputError, RsncError
from common.net.address import Address, show_address
from common.net.udp import Port
from common.protocol.envelope import Envelope, Rejected
from common.protocol.messages import Join, Refusal, Welcome, decode, encode

_HINT_AFTER_S = 5.0


async def join(
    port: Port, relay: Address, envelope: Envelope, *, name: str, wait: float, counts: Counter[str], quiet: bool
) -> tuple[int, Welcome]:
    """Ask until answered. Gives the session's number and the relay's terms."""
    # The relay must echo the nonce, so an answer recorded from another run is of no use.
    nonce = os.urandom(16)
    request = envelope.seal(encode(Join(name, nonce)))
    began, pause = monotonic(), 0.02
    trouble = f"no answer from a relay at {show_address(relay)}; is it running, and with the same key?"
    while (waited := monotonic() - began) < wait:
        if waited > _HINT_AFTER_S and not quiet:
            print(f"{name}: still waiting: {trouble}", file=sys.stderr)
            quiet = True
        port.send(request, relay)
        try:
            async with asyncio.timeout(pause):
                while True:
                    datagram, _ = await port.receive()
                    try:
                        header, body = envelope.open(datagram)
                    except Rejected as rejected:
                        counts[rejected.args[0]] += 1
                        continue
                    answer = decode(body)
                    if isinstance(answer, Welcome) and answer.nonce == nonce:
                        return header.session, answer
                    if isinstance(answer, Refusal) and answer.nonce == nonce:
                        trouble = answer.reason
                        if answer.final:
                            raise InputError(f"{name}: {trouble}")
                    else:
                        counts["replayed"] += 1
        except TimeoutError:
            pause = min(pause * 1.5, 0.25)
    raise RsncError(f"{name}: gave up after {wait:g} s: {trouble}")
