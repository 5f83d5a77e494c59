"""The addresses and names of a `network`'s nodes."""

import re
from collections.abc import Iterator
from ipaddress import IPv4Address

from common.names import RELAY
from common.remarks import Remark
from common.scenario.spec import ScenarioSpec
from common.subnet import RELAY_IP, receiver_ip

_HOST_NAME = re.compile(r"\w[\w-]{0,62}(\.\w[\w-]*)*", re.ASCII)
# A resolver takes `7` or `0x7` for an address.
_TAKEN = re.compile(r"((0x[0-9a-f]*|[0-9]+)\.?){1,4}|(.*\.)?localhost", re.IGNORECASE)


def addresses(spec: ScenarioSpec) -> dict[str, IPv4Address]:
    return {RELAY: RELAY_IP} | {name: receiver_ip(index) for index, name in enumerate(spec.receivers)}


def is_host_name(node: str) -> bool:
    return bool(_HOST_NAME.fullmatch(node)) and not _TAKEN.fullmatch(node)


def naming_remarks(spec: ScenarioSpec) -> Iterator[tuple[str, Remark]]:
    for node, address in addresses(spec).items() if spec.network else ():
        if not is_host_name(node):
            doubt = f"no host can have this name, so programs must call it {address}"
            yield f"receivers.{node}", Remark(doubt, is_warning=True)
