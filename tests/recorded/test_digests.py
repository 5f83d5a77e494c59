"""A change that is not meant to alter any run must leave these as they are.

`scripts/events` shows the first event that differs. Where a run is rightly corrected, `scripts/events --record`
writes the digests again, and the commit says which runs changed and why.
"""

import json

import pytest

from tests.recorded import corpus
from tests.recorded.compare import DIGESTS


@pytest.mark.parametrize(("case", "digest"), json.loads(DIGESTS.read_text()).items())
def test_the_events_are_the_recorded_ones(case, digest):
    assert corpus.play(case, "run")
    assert corpus.digest("run") == digest
