"""Maximum weight cliques by branch and bound. Sets of vertices are integers, a bit for each.

The search is depth first, on a stack of its own: it takes the lowest candidate, or leaves it out. A branch is cut when
even the best request of each receiver that is left could not beat the heaviest clique so far. A search that runs long
drops packets that have an earlier twin, which changes no result. It is counted in steps and not in time, so a run
repeats exactly, and what it gives is always a clique.
"""

from collections.abc import Sequence

from common.bitmap import members
from common.errors import heed_signals

_STEPS_BEFORE_THINNING = 100  # most searches end sooner than the thinning would
_STEPS_A_BREATH = 1024


class CliqueSearch:
    """Exact unless `steps` runs out, which sets `cut_short`. Among equals, the lowest vertices win.

    `rivals[v]` is an independent set that holds v (its receiver's requests), and `mates[v]` a clique that
    holds v (its packet's). Weights are positive whole numbers.
    """

    __slots__ = (
        "_adjacent",
        "_ceilings",
        "_mates",
        "_rivals",
        "_top",
        "_weights",
        "cut_short",
        "steps",
        "uniform",
    )

    def __init__(
        self, adjacent: Sequence[int], rivals: Sequence[int], mates: Sequence[int], weights: Sequence[int]
    ) -> None:
        self._adjacent = adjacent
        self._rivals = rivals
        self._mates = mates
        self._weights = self._ceilings = weights
        self._top = weights[0] if weights else 1
        self.uniform = weights.count(self._top) == len(weights)
        self.steps = 0
        self.cut_short = False
        if not self.uniform:
            self._top = max(weights)
            # The most that a receiver can add, given its lowest vertex that is still a candidate.
            ceilings = list(weights)
            for v in reversed(range(len(weights))):
                if later := rivals[v] >> v + 1:
                    ceilings[v] = max(ceilings[v], ceilings[v + (later & -later).bit_length()])
            self._ceilings = ceilings

    def weigh(self, vertices: int) -> int:
        if self.uniform:
            return vertices.bit_count() * self._top
        return sum(self._weights[v] for v in members(vertices))

    def heaviest(self, candidates: int, anchors: int, floor: int = 0) -> tuple[int, int]:
        """The heaviest clique that meets `anchors` and weighs more than `floor`, or 0; and the new floor."""
        adjacent, mates, weights, top = self._adjacent, self._mates, self._weights, self._top
        everything, steps = candidates, self.steps
        thin_at = steps - _STEPS_BEFORE_THINNING
        best = chosen = weight = 0
        stack: list[tuple[int, int, int]] = []
        while True:
            # The lowest vertex with enough neighbours left to beat the floor.
            options, needed = candidates if chosen else candidates & anchors, floor - weight
            while options:
                low = options & -options
                v = low.bit_length() - 1
                near = candidates & adjacent[v]
                if weights[v] + near.bit_count() * top > needed:
                    break
                options ^= low
                candidates ^= low
            if options:
                steps -= 1
                if not candidates & ~mates[v]:  # one packet's, so they are a clique
                    if (added := self.weigh(candidates) if near else weights[v]) > needed:
                        best, floor = chosen | candidates, weight + added
                elif needed < 3 * top or self._may_add(candidates, needed):
                    stack.append((chosen, weight, candidates ^ low))
                    chosen, weight, candidates = chosen | low, weight + weights[v], near
                    if near:
                        continue
                    best, floor = chosen, weight
            if not stack:
                break
            if steps <= 0:
                self.cut_short = True
                best, floor = self._best_packet(everything, anchors, best, floor)
                break
            if steps < thin_at:
                thin_at, kept = 0, self._without_twins(everything, anchors)
                steps -= everything.bit_count() // 4
                stack = [(chosen, weight, rest & kept) for chosen, weight, rest in stack]
            if not steps % _STEPS_A_BREATH:
                heed_signals()
            chosen, weight, candidates = stack.pop()
        self.steps = steps
        return best, floor

    def _may_add(self, candidates: int, needed: int) -> bool:
        """A clique has at most one request of each receiver."""
        rivals, ceilings = self._rivals, self._ceilings
        while candidates and needed >= 0:
            v = (candidates & -candidates).bit_length() - 1
            needed -= ceilings[v]
            candidates &= ~rivals[v]
        return needed < 0

    def _without_twins(self, candidates: int, anchors: int) -> int:
        """A long queue has many packets that the same receivers want and hold. The first can stand for them all."""
        first: dict[tuple[tuple[int, int, int], ...], list[int]] = {}
        kept, rest = candidates, candidates
        while rest:
            own = rest & self._mates[(rest & -rest).bit_length() - 1]
            rest ^= own
            vertices, others = list(members(own)), candidates ^ own
            place = tuple([(self._rivals[v], self._adjacent[v] & others, anchors >> v & 1) for v in vertices])
            twins = first.setdefault(place, vertices)
            if twins is not vertices and all(
                u < v and self._weights[u] >= self._weights[v] for u, v in zip(twins, vertices, strict=True)
            ):
                kept ^= own
        return kept

    def _best_packet(self, candidates: int, anchors: int, best: int, floor: int) -> tuple[int, int]:
        """A search that was cut short must at least match the best uncoded frame."""
        while candidates:
            clique = candidates & self._mates[(candidates & -candidates).bit_length() - 1]
            candidates ^= clique
            if clique & anchors and (weight := self.weigh(clique)) > floor:
                best, floor = clique, weight
        return best, floor
