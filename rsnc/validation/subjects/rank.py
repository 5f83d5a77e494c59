"""How often a receiver decodes K packets from exactly K random combinations."""

import math
import random
from collections import Counter
from functools import partial
from typing import NamedTuple

from common.draws import digest
from common.log.events import Hit
from relay.schedulers.interface.view import Decision, View
from rsnc.validation.checks import Check, Comparison, Trial, as_often
from rsnc.validation.playing import AuditedRun, scenario_of


class RankCase(NamedTuple):
    field: int
    block: int
    blocks: int


# Only small blocks are cheap enough to tell GF(256)'s chance from 1.
CASES = (RankCase(2, 32, 200), RankCase(256, 32, 50), RankCase(256, 2, 3000))


def full_rank(field: int, block: int) -> float:
    return math.prod(1 - float(field) ** -i for i in range(1, block + 1))


class _Combiner:
    """Sends each block as that many combinations, and nothing else. No built-in scheduler does."""

    call_when_unconfirmed = True

    def __init__(self, case: RankCase, seed: int) -> None:
        self._case = case
        self._bits = random.Random(digest(seed, "rank"))
        self._started = self._left = 0
        self._packets: list[str] = []

    def choose(self, view: View) -> Decision | None:
        if not self._left:
            self._packets = [f"f{k}.{self._started}" for k in range(self._case.block)]
            if not {request.packet for request in view.requests}.issuperset(self._packets):
                return None
            self._started, self._left = self._started + 1, self._case.block
        self._left -= 1
        rate = view.link("d").rate_bps
        if self._case.field == 256:
            return Decision(self._packets, rate, coefficients="random")
        # Rows of 0 and 1 have the same rank in GF(256) as in GF(2). A row of zeros cannot be sent, and adds none.
        ones = [name for name in self._packets if self._bits.getrandbits(1)]
        return Decision(ones, rate, coefficients=[1] * len(ones)) if ones else self.choose(view)


def _decoded(case: RankCase, seed: int) -> int:
    """A block is one packet of each flow. It has expired before the next comes."""
    flow = {"to": "all", "every": "100 ms", "count": case.blocks, "deadline": "50 ms"}
    keys = {
        "seed": seed,
        "reports": False,
        "packet_size": "16 B",
        "receivers": {"d": {"rate": "1 Mbps"}},
        "flows": {f"f{k}": flow for k in range(case.block)},
    }
    run = AuditedRun(scenario_of(keys), _Combiner(case, seed))
    hits = Counter(hit.packet.partition(".")[2] for hit in run.events(Hit, "d"))
    return sum(count == case.block for count in hits.values())


def _compare(cases: tuple[RankCase, ...], *decoded: int) -> list[Comparison]:
    return [
        as_often(f"GF({field}), K = {block}, {blocks:,} blocks", full_rank(field, block), count, blocks)
        for (field, block, blocks), count in zip(cases, decoded, strict=True)
    ]


def checks(seed: int) -> list[Check]:
    trials = [Trial(_decoded, (case, seed)) for case in CASES]
    return [Check("the share of blocks that K combinations decode", "closed form", trials, partial(_compare, CASES))]
