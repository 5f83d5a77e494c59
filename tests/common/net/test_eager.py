import asyncio
import socket
from time import monotonic_ns

import pytest

from common.net import udp
from common.net.clock import Readers, Timer, first_of, run_loop
from common.net.clock.eager import EagerSelector

HERE = ("127.0.0.1", 0)
LOOPS = pytest.mark.parametrize("run", [asyncio.run, run_loop])


async def until(done, *jobs):
    await asyncio.wait_for(first_of(done.wait(), *jobs), 30)


def test_datagrams_and_timers_take_no_turn_of_the_loop(monkeypatch):
    turns, select = [], EagerSelector.select
    monkeypatch.setattr(EagerSelector, "select", lambda *given: turns.append(1) or select(*given))

    async def rally():
        port, done, heard = await udp.Port.open(udp.bind(HERE)), asyncio.Event(), []
        timer = Timer(lambda: port.send(b"x", port.address))

        def take(data, _):
            heard.append(data)
            done.set() if len(heard) == 200 else timer.no_later_than(0)

        timer.no_later_than(0)
        await until(done, port.listen(take), timer.run())
        port.close()

    run_loop(rally())
    assert 0 < len(turns) < 50


@LOOPS
def test_a_flood_starves_neither_a_timer_nor_the_loop(run):
    async def flood():
        port, done = await udp.Port.open(udp.bind(HERE)), asyncio.Event()
        port.one_at_a_time = True
        timer = Timer(lambda: asyncio.get_running_loop().call_later(0.001, done.set))
        timer.no_later_than(monotonic_ns())
        port.send(b"x", port.address)
        await until(done, port.listen(lambda data, _: port.send(data, port.address)), timer.run())
        port.close()
        return done.is_set()

    assert run(flood())


@LOOPS
def test_each_of_two_timers_fires_and_not_before_its_time(run):
    async def both():
        done, fired = asyncio.Event(), []
        second = Timer(lambda: (fired.append(monotonic_ns()), done.set()))
        first = Timer(lambda: (fired.append(monotonic_ns()), second.no_later_than(0)))
        first.no_later_than(due := monotonic_ns() + 2_000_000)
        await until(done, first.run(), second.run())
        return [time + 1000 >= due for time in fired]  # asyncio keeps its times as floats

    assert run(both()) == [True, True]


@LOOPS
def test_a_callbacks_error_ends_its_job(run):
    async def fail():
        timer, readers = Timer(lambda: 1 / 0), Readers()
        timer.no_later_than(0)
        with pytest.raises(ZeroDivisionError):
            await asyncio.wait_for(timer.run(), 30)
        near, far = socket.socketpair()
        with near, far:
            readers.add(near.fileno(), lambda: [][0])
            far.send(b"x")
            with pytest.raises(IndexError):
                await asyncio.wait_for(readers.run(), 30)

    run(fail())
