"""The one interface of traffic sources and sinks."""

from msgspec import Struct


class Delivery(Struct, gc=False):
    """A hit, on its way out of the emulation."""

    flow_id: int
    name: str
    payload: bytes
