from itertools import pairwise

from common.times import MS, SECOND
from receiver.daemon.chores import PERIOD, SHORT_PAUSE, Chores


def _wake_ups(index, count):
    chores, times = Chores(index, SECOND), []
    for _ in range(count + 1):
        times.append(now := chores.due)
        assert chores.is_new_period(now)
        assert not chores.is_new_period(now)
        chores.rest(now)
    return times[1:]


def test_a_receiver_that_awaits_nothing_wakes_once_a_period():
    assert [later - earlier for earlier, later in pairwise(_wake_ups(3, 5))] == [PERIOD] * 4


def test_a_hundred_receivers_wake_at_different_moments():
    phases = sorted(_wake_ups(index, 1)[0] % PERIOD for index in range(100))
    assert min(later - earlier for earlier, later in pairwise(phases)) > MS


def test_awaiting_an_answer_brings_the_chores_forward_and_never_puts_them_off():
    chores = Chores(0, 0)
    chores.rest(SECOND)
    for now in (SECOND + MS, SECOND + 5 * MS):
        chores.hurry(now)
        assert (chores.due, chores.pause) == (SECOND + MS + SHORT_PAUSE, SHORT_PAUSE)


def test_the_hosts_own_stall_is_in_no_pause():
    chores = Chores(0, 0)
    chores.rest(60 * SECOND + 10 * MS)
    assert chores.pause == PERIOD - 10 * MS
