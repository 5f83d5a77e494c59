"""The launcher's side of the keeper: what it is to do, and what its news means."""

import os
import shutil
import socket
import sys
from dataclasses import dataclass
from pathlib import Path

import msgspec

from common.errors import RsncError
from common.names import RELAY
from common.net.keeper import keeper_address
from common.scenario.flows.network import addresses, is_host_name
from common.scenario.resolved import ResolvedScenario
from common.subnet import SUBNET
from rsnc.running.keeper.obstacles import remedy
from rsnc.running.keeper.orders import KeeperNews, KeeperOrders, NodeOrder, ProgramOrder
from rsnc.running.spawning import send_line, spawn, users_environment

MODULE = "rsnc.running.keeper"


def orders_for(scenario: ResolvedScenario, run_folder: Path) -> KeeperOrders | None:
    """None if the run needs no keeper."""
    spec = scenario.spec
    named = addresses(spec).items() if scenario.has_namespaces else ()
    nodes = [NodeOrder(node, str(address), is_host_name(node)) for node, address in named]
    programs = [
        ProgramOrder(name, keys.at or RELAY, list(keys.run), keys.background, keys.start)
        for name, keys in spec.programs.items()
    ]
    if not (nodes or programs):
        return None
    environment = [os.fsencode(f"{name}={value}") for name, value in environment_for(isolated=bool(nodes)).items()]
    return KeeperOrders(nodes, programs, environment, str(scenario.folder), str(run_folder.absolute()), spec.duration)


def environment_for(*, isolated: bool) -> dict[str, str]:
    """From a namespace no proxy can be reached, and a program that tried one would never use the link."""
    given = users_environment()
    kept = {name: value for name, value in given.items() if not (isolated and name.lower().endswith("_proxy"))}
    # Python would hold its output back, and lose it when it is stopped.
    return {"PYTHONUNBUFFERED": "1"} | kept


def require_programs(scenario: ResolvedScenario) -> None:
    """Each is looked for as it will be from the scenario's folder."""
    path = os.pathsep.join(str(scenario.folder / entry) for entry in os.get_exec_path())
    for name, keys in scenario.spec.programs.items():
        word = keys.run[0]
        if "/" not in word and not shutil.which(word, path=path):
            beside = f"; for the file beside the scenario, write ./{word}" if (scenario.folder / word).is_file() else ""
            raise RsncError(f"the program {name} cannot start: there is no {word!r} on the PATH{beside}")


def listen_for(relay_pid: int, run_folder: Path) -> socket.socket:
    sock = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    sock.bind(keeper_address(relay_pid, run_folder))
    sock.listen(socket.SOMAXCONN)
    return sock


@dataclass(frozen=True)
class NamespaceSupport:
    allowed: bool
    device: str | None = None  # tun or veth
    problem: str | None = None  # with what to do


def try_namespaces() -> NamespaceSupport:
    """By making a node, as a run would."""
    if sys.platform != "linux":
        return NamespaceSupport(False, problem=refusal(f"this is {sys.platform}"))
    with spawn(MODULE, None) as keeper:
        assert keeper.stdout
        send_line(keeper, KeeperOrders([NodeOrder(RELAY, str(SUBNET[1]), resolves=True)]))
        news = msgspec.json.decode(keeper.stdout.readline() or b"{}", type=KeeperNews)
    if news.device:
        return NamespaceSupport(True, news.device)
    return NamespaceSupport(False, problem=news.error or refusal(news.refused or "the attempt was killed"))


def refusal(cause: str) -> str:
    return f"this host does not allow the namespaces that `network` needs ({cause}). {remedy()}"
