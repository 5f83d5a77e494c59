"""A change to a link while it is being played. It becomes one more step of a setting that varies over time."""

from collections.abc import Mapping
from typing import Any

from common.errors import InputError
from common.scenario.hints import suggest_word
from common.scenario.links.resolved import ResolvedLink, resolve_link
from common.scenario.links.values import SPELLINGS, TracedLimit
from common.scenario.schema import Fault, fold_key
from common.scenario.spec import UplinkSpec
from common.scenario.varying import over_time

_UP = "uplink."
KEYS = (*SPELLINGS, *(_UP + key for key in SPELLINGS))


def read_settings(given: Mapping[str, str]) -> dict[str, Any]:
    settings = {}
    for written, text in given.items():
        key = fold_key(written)
        if key not in KEYS:
            raise InputError(f"{written!r} is not a setting that can change during a run; {suggest_word(key, KEYS)}")
        if key in settings:
            raise InputError(f"{key} is given twice")
        try:
            settings[key] = SPELLINGS[key.removeprefix(_UP)].parse(text)
        except ValueError as error:
            raise InputError(f"{key}: {error}") from None
    return settings


def show_settings(settings: Mapping[str, Any]) -> dict[str, str]:
    return {key: str(SPELLINGS[key.removeprefix(_UP)].show(value)) for key, value in settings.items()}


def changed_link(link: ResolvedLink, time: int, settings: Mapping[str, Any]) -> ResolvedLink:
    """From `time` on, each of the settings replaces all that its key had in store."""
    if down := {key: value for key, value in settings.items() if not key.startswith(_UP)}:
        link = _resolved(link, _steps(link, time, down))
    if up := {key.removeprefix(_UP): value for key, value in settings.items() if key.startswith(_UP)}:
        uplink = (link.spec.uplink or UplinkSpec()).model_copy(update=_steps(link.up, time, up))
        link = _resolved(link, {"uplink": uplink})
    return link


def _steps(way: ResolvedLink, time: int, settings: Mapping[str, Any]) -> dict[str, Any]:
    spec = way.spec
    source = "trace" if spec.trace else "snr" if spec.rate is None else "rate"
    for key in ("rate", "snr"):
        if key in settings and key != source:
            instead = "`limit`" if spec.trace else "that"
            raise InputError(f"{key}: {way.name}'s link is given by `{source}`, so change {instead} instead")
    if "limit" in settings and isinstance(spec.limit, TracedLimit):
        raise InputError(f"limit: {way.name}'s limit is a trace, which cannot be replaced during a run")
    return {key: over_time(getattr(spec, key)).then(time, value) for key, value in settings.items()}


def _resolved(link: ResolvedLink, changes: dict[str, Any]) -> ResolvedLink:
    try:
        return resolve_link(link.name, link.spec.model_copy(update=changes), link.surroundings, known=link)
    except Fault as fault:
        raise InputError(f"{fault.keys[-1]}: {fault}") from None


def settings_at(link: ResolvedLink, time: int) -> dict[str, str]:
    """Those that it has. The way up's are given only where they are its own."""
    found = {"rate": link.rate_at(time).rate}
    for prefix, spec in (("", link.spec), (_UP, link.spec.uplink)):
        for key in SPELLINGS:
            if (value := getattr(spec, key, None)) is not None and not isinstance(value, TracedLimit):
                found[prefix + key] = over_time(value).at(time)
    traced = {
        prefix + "limit": way.traces.get("limit.trace") for prefix, way in (("", link), (_UP, link.way_up)) if way
    }
    return show_settings(found) | {key: f"by {trace.name}" for key, trace in traced.items() if trace}
