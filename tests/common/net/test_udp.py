import asyncio
import socket

import pytest

from common.net import udp
from common.net.clock import run_loop

HERE = ("127.0.0.1", 0)


async def heard(port, count, on_each=lambda: None):
    taken, done = [], asyncio.Event()

    def take(data, _):
        taken.append(data)
        on_each()
        if len(taken) == count:
            done.set()

    listening = asyncio.create_task(port.listen(take))
    await asyncio.wait_for(done.wait(), 30)
    listening.cancel()
    return taken


@pytest.mark.parametrize("run", [asyncio.run, run_loop])
@pytest.mark.parametrize("one_at_a_time", [False, True])
def test_datagrams_keep_their_order_between_the_stream_and_the_socket(run, one_at_a_time):
    run(keep_their_order(one_at_a_time))


async def keep_their_order(one_at_a_time):
    sock = udp.bind(HERE)
    port, sent = await udp.Port.open(sock), [b"", *(bytes([k]) for k in range(150)), bytes(65_507)]
    port.one_at_a_time = one_at_a_time
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for data in sent[:5]:
            sender.sendto(data, port.address)
        while sock.in_stream < 5:
            await asyncio.sleep(0)
        for data in sent[5:]:
            sender.sendto(data, port.address)
        assert await heard(port, len(sent)) == sent
    port.close()


async def test_an_error_in_taking_a_datagram_ends_the_listening():
    port = await udp.Port.open(udp.bind(HERE))
    port.send(b"x", port.address)
    with pytest.raises(ZeroDivisionError):
        await asyncio.wait_for(port.listen(lambda *_: 1 / 0), 30)
    port.close()


async def test_a_datagram_that_meets_a_full_buffer_is_sent_when_there_is_room():
    class FullAtFirst(udp.Socket):
        refusals = 2

        def sendto(self, *arguments):
            self.refusals -= 1
            if self.refusals >= 0:
                raise BlockingIOError
            return super().sendto(*arguments)

    port = await udp.Port.open(FullAtFirst(fileno=udp.bind(HERE).detach()))
    port.send(b"late", port.address)
    assert await heard(port, 1) == [b"late"]
    port.close()


async def test_waiting_datagrams_are_taken_before_a_timer_that_is_due():
    """Or the relay would decide without reports that had already come."""
    port, order = await udp.Port.open(udp.bind(HERE)), []
    listening = asyncio.create_task(heard(port, 3, lambda: order.append("datagram")))
    for _ in range(3):
        await asyncio.sleep(0)
    for _ in range(3):
        port.send(b"report", port.address)
    asyncio.get_running_loop().call_at(0, order.append, "timer")
    await listening
    assert order == ["datagram"] * 3 + ["timer"]
    port.close()
