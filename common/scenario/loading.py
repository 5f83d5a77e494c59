"""Scenarios from files and trees, and back."""

import gc
import warnings
from pathlib import Path
from typing import Any

from common.errors import InputError, InputWarning
from common.scenario.flows.margins import with_live_margins
from common.scenario.resolved import ResolvedScenario
from common.scenario.schema import Fault, locate, validate
from common.scenario.spec import ScenarioSpec
from common.scenario.textfile import read_text
from common.scenario.yamltree import parse_yaml

_SECTIONS = {"network", "packets", "receivers", "flows", "programs"}


def read_scenario(path: Path, changes: dict[str, Any] | None = None, first_release: bool = False) -> ResolvedScenario:
    collecting = gc.isenabled()
    gc.disable()  # it would walk a large file's tree again and again as it grows
    try:
        return resolve_tree(parse_yaml(read_text(path), str(path)), str(path), path.parent, changes, first_release)
    finally:
        if collecting:
            gc.enable()


def resolve_tree(
    tree: Any, source: str, folder: Path, changes: dict[str, Any] | None = None, first_release: bool = False
) -> ResolvedScenario:
    """`changes` are checked values of top-level keys; None leaves a key as it is."""
    spec = validate(ScenarioSpec, tree, source, folder)
    spec = spec.model_copy(update={k: v for k, v in (changes or {}).items() if v is not None})
    try:
        scenario = ResolvedScenario(with_live_margins(spec), first_release, folder.absolute())
        scenario.as_given = spec
    except Fault as fault:
        raise InputError(f"{locate(tree, source, fault.keys)}: {fault}") from None
    for name in [name for name in spec.packets if name not in scenario.packets]:
        place = locate(tree, source, ("packets", name))
        warnings.warn(f"{place}: no receiver has or wants it, so it is unused", InputWarning, stacklevel=2)
    for warning in scenario.warnings:
        warnings.warn(warning, InputWarning, stacklevel=2)
    return scenario


def editable_tree(scenario: ResolvedScenario) -> dict[str, Any]:
    """Without the margins that were worked out for live flows, so that they follow a changed deadline."""
    given = scenario.as_given
    unsaid = () if "margin" in given.model_fields_set else ("margin",)
    return {key: value for key, value in spec_tree(given).items() if key not in unsaid}


def spec_tree(spec: ScenarioSpec) -> dict[str, Any]:
    """What `resolve_tree` turns back into the same scenario, with the top level's defaults spelled out."""
    # A scenario that release 1.0.0 could have written is written as it was.
    unsaid = {"mac"} if spec.mac == "turns" else set()
    tree = spec.model_dump(by_alias=True, exclude_none=True, exclude=_SECTIONS | unsaid)
    sections = spec.model_dump(mode="json", by_alias=True, exclude_defaults=True, include=_SECTIONS)
    return tree | sections
