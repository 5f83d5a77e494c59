"""The XOR that should gain the most for its airtime, where it is uncertain what each receiver holds.

A receiver gains a packet if it lacks that one and holds the rest. With certain knowledge this is the search for the
heaviest clique. A beam of sets grows by one packet at a time, and every extension of every set is scored in two
matrix products.
"""

import numpy as np

from relay.schedulers.adapting.chances import Matrix

_WIDTH = 16
_DIGITS = 9  # so that the order in which a machine adds does not break ties


def densest(holds: Matrix, gains: Matrix, airtimes: Matrix, most: int) -> tuple[list[int], float]:
    """The columns, at most `most`, and their gain for each unit of airtime. Rows are receivers."""
    receivers, count = holds.shape
    unit = airtimes.max()
    lengths = airtimes / unit
    sets: list[frozenset[int]] = [frozenset()]
    # For each set and receiver: the chance that it holds all, and its gain where it lacks one.
    all_held, gained = np.ones((1, receivers)), np.zeros((1, receivers))
    longest, allowed = np.zeros((1, 1)), gains.max(axis=0, keepdims=True) > 0
    best, best_density = sets[0], 0.0
    for _ in range(most):
        length = np.maximum(longest, lengths)
        density = ((gained @ holds + all_held @ gains) * allowed / length).ravel().round(_DIGITS)
        order = (-density).argsort(kind="stable")[: 3 * _WIDTH]
        if density[order[0]] <= best_density:
            break
        kept: dict[frozenset[int], int] = {}
        for place in order[density[order] > 0].tolist():
            kept.setdefault(sets[place // count] | {place % count}, place)
            if len(kept) == _WIDTH:
                break
        sets = list(kept)
        best, best_density = sets[0], float(density[order[0]])
        parents, added = np.divmod(list(kept.values()), count)
        held, all_held = holds.T[added], all_held[parents]
        gained = gained[parents] * held + all_held * gains.T[added]
        all_held *= held
        longest, allowed = length[parents, added][:, None], allowed[parents]
        allowed[range(len(added)), added] = False
    return sorted(best), best_density / float(unit)
