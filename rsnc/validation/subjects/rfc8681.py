"""The test vectors of the sliding-window code, and of its generator."""

import numpy as np

from common.coding.coefficients import tinymt32
from common.log.events import Tx
from rsnc.validation.checks import Check, Comparison, Trial
from rsnc.validation.playing import AuditedRun, scenario_of

_OUTPUTS = (2545341989, 981918433, 3715302833)  # of seed 1
_COEFFICIENTS = (37, 225, 177, 176, 21, 246, 54, 139, 168, 237)  # of repair key 1, at full density


def _first_repair(seed: int) -> list[int]:
    """The rate puts one repair after the window has filled. The delay keeps its packets unconfirmed until then."""
    count = len(_COEFFICIENTS)
    keys = {
        "seed": seed,
        "scheduler": f"fec(rate={count}/{count + 1}, window={count})",
        "receivers": {"d": {"rate": "10 Mbps", "delay": "50 ms"}},
        "flows": {"f": {"to": "all", "every": "2 ms", "count": count, "deadline": "1 s"}},
    }
    frames = AuditedRun(scenario_of(keys)).events(Tx)
    return [coefficient for tx in frames if tx.repair_key == 1 for coefficient in tx.coefficients or ()]


def _outputs() -> list[int]:
    """No log has them: a coefficient is only an output's low byte."""
    return list(map(int, tinymt32(np.array([1], np.uint32), len(_OUTPUTS))[0]))


def _in_order(noun: str, published: tuple[int, ...], ours: list[int]) -> list[Comparison]:
    return [Comparison(f"{noun} {place}", *pair) for place, pair in enumerate(zip(published, ours, strict=True), 1)]


def checks(seed: int) -> list[Check]:
    return [
        Check(
            "the coefficients of repair key 1, in fec's log",
            "RFC 8681",
            [Trial(_first_repair, (seed,))],
            lambda ours: _in_order("coefficient", _COEFFICIENTS, ours),
            table=True,
        ),
        Check(
            "TinyMT32 from seed 1, by the function",
            "RFC 8682",
            [Trial(_outputs)],
            lambda ours: _in_order("output", _OUTPUTS, ours),
            table=True,
        ),
    ]
