"""Between the launcher and the keeper: lines of JSON on its standard input and output. The input's end ends it."""

from msgspec import Struct, field


class NodeOrder(Struct):
    name: str
    address: str
    resolves: bool  # its name can be a host's


class ProgramOrder(Struct):
    name: str
    at: str
    words: list[str]
    background: bool
    start: int


class KeeperOrders(Struct):
    """The first line."""

    nodes: list[NodeOrder]  # none without a `network`
    programs: list[ProgramOrder] = field(default_factory=list)
    environment: list[bytes] = field(default_factory=list)  # the user's, as NAME=VALUE; the keeper's own differs
    working_folder: str = "/"
    run_folder: str = ""
    duration: int | None = None
    descriptor: int = -1  # of the socket on which it is asked


class Cue(Struct):
    """Each later line."""

    epoch: int = 0  # time 0, on the host's monotonic clock
    interrupt: bool = False


class KeeperNews(Struct, omit_defaults=True):
    device: str = ""  # the namespaces are ready, with this kind
    refused: str = ""  # the host does not allow them, and this is the call that failed
    error: str = ""
    failed: str = ""  # a program has, in these words
    done: bool = False  # those that are not in the background have ended
