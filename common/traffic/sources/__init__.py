"""The sources, one to a file. A flow's key that is marked `Source` in `FlowSpec` names the file."""

from typing import TYPE_CHECKING

from common.parts import find_part
from common.protocol.messages import Schedule
from common.traffic.endpoint import Endpoint

if TYPE_CHECKING:
    from common.scenario.spec import FlowSpec


def make_source(flow: "FlowSpec", schedule: Schedule, first_release: bool = False) -> Endpoint:
    source: Endpoint = find_part(__name__, flow.source)(flow, schedule)
    return source.as_first_released() if first_release else source
