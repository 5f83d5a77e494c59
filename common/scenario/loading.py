"""Scenarios from files and trees, and back."""

import gc
import warnings
from pathlib import Path
from typing import Any

from common.errors import InputError, InputWarning
from common.scenario.resolved import Setting
from common.scenario.schema import Fault, locate, validate
from common.scenario.spec import Scenario
from common.scenario.textfile import read_text
from common.scenario.yamltree import parse_yaml


def load_setting(path: Path, changes: dict[str, Any] | None = None) -> Setting:
    collecting = gc.isenabled()
    gc.disable()  # it would walk a large file's tree again and again as it grows
    try:
        return build_setting(parse_yaml(read_text(path), str(path)), str(path), path.parent, changes)
    finally:
        if collecting:
            gc.enable()


def build_setting(tree: Any, source: str, folder: Path, changes: dict[str, Any] | None = None) -> Setting:
    """`changes` are checked values of top-level keys; None leaves a key as it is."""
    scenario = validate(Scenario, tree, source, folder)
    scenario = scenario.model_copy(update={k: v for k, v in (changes or {}).items() if v is not None})
    try:
        setting = Setting(scenario)
    except Fault as fault:
        raise InputError(f"{locate(tree, source, fault.keys)}: {fault}") from None
    for name in scenario.packets.keys() - setting.packets.keys():
        place = locate(tree, source, ("packets", name))
        warnings.warn(f"{place}: no receiver has or wants it, so it is unused", InputWarning, stacklevel=2)
    return setting


def scenario_tree(scenario: Scenario) -> dict[str, Any]:
    """What `build_setting` turns back into the same scenario, with the top level's defaults spelled out."""
    tree = scenario.model_dump(by_alias=True, exclude_none=True, exclude={"packets", "receivers", "flows"})
    sections = scenario.model_dump(
        mode="json", by_alias=True, exclude_defaults=True, include={"packets", "receivers", "flows"}
    )
    return tree | sections
