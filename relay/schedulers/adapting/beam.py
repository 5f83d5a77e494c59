"""The XOR that should gain the most for its airtime, where it is uncertain what each receiver holds.

A receiver gains a packet if it lacks that one and holds the rest. With certain knowledge this is the search for the
heaviest clique. A beam of sets grows by one packet at a time, and every extension of every set is scored in two
matrix products.
"""

import numpy as np

from common.bitmap import members
from relay.schedulers.adapting.chances import Matrix

_WIDTH = 16
_DIGITS = 9  # so that the order in which a machine adds does not break ties


def densest(holds: Matrix, gains: Matrix, airtimes: Matrix, most: int) -> tuple[list[int], float]:
    """The columns, at most `most`, and their gain for each unit of airtime. Rows are receivers."""
    receivers, count = holds.shape
    unit = airtimes.max()
    lengths = airtimes / unit
    sets = [0]  # with a bit for each column
    # For each set and receiver: the chance that it holds all, and its gain where it lacks one.
    all_held, gained = np.ones((1, receivers)), np.zeros((1, receivers))
    longest, allowed = np.zeros((1, 1)), gains.max(axis=0, keepdims=True) > 0
    best, best_density = 0, 0.0
    for _ in range(most):
        length = np.maximum(longest, lengths)
        density = ((gained @ holds + all_held @ gains) * allowed / length).ravel().round(_DIGITS)
        highest = float(density[density.argmax()])
        if highest <= best_density:
            break
        kept: dict[int, int] = {}
        order = (-density).argsort(kind="stable")[: min(3 * _WIDTH, np.count_nonzero(density))]
        for place in order.tolist():
            kept.setdefault(sets[place // count] | (1 << (place % count)), place)
            if len(kept) == _WIDTH:
                break
        sets, places = list(kept), np.array(list(kept.values()))
        best, best_density = sets[0], highest
        parents, added = np.divmod(places, count)
        held, all_held = holds.T.take(added, axis=0), all_held.take(parents, axis=0)
        gained = gained.take(parents, axis=0) * held + all_held * gains.T.take(added, axis=0)
        all_held *= held
        longest, allowed = length.take(places)[:, None], allowed.take(parents, axis=0)
        allowed[np.arange(len(added)), added] = False
    return list(members(best)), best_density / float(unit)
