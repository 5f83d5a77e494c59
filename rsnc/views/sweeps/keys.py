"""What a varied key is called in words, and which kind of quantity its values are.

The kind goes by the key, as it does in a scenario: `8mbit` is a rate under `limit` and a size under `burst`, and 0.1 is
10% under `loss`. A key that is not listed here is named after its last part.
"""

import re
from typing import NamedTuple

from common.scenario.schedulers.axes import is_axis
from common.scenario.schema import fold_key
from rsnc.views.sweeps.quantities import DECIBELS, NUMBER, RATE, SHARE, SIZE, TIME, Quantity


class KeyMeaning(NamedTuple):
    words: str
    quantity: Quantity | None = None  # None where the values are not numbers
    ranged: bool = False  # as in 10-50 Mbps
    free: bool = False  # read as a scheduler's parameter is, so that the values say what they are


_TOP = {
    "side_information": KeyMeaning("Side information"),
    "packet_size": KeyMeaning("Packet size", SIZE),
    "phy": KeyMeaning("Physical layer"),
    "mac": KeyMeaning("Medium access"),
    "margin": KeyMeaning("Margin", TIME),
    "duration": KeyMeaning("Duration", TIME),
    "repair": KeyMeaning("Repair"),
    "reports": KeyMeaning("Reports"),
    "report_interval": KeyMeaning("Report interval", TIME),
    "queue": KeyMeaning("Requests that a queue holds", NUMBER),
    "store": KeyMeaning("Packets that a receiver keeps", NUMBER),
    "window": KeyMeaning("Requests in the scheduler's window", NUMBER),
    "search_steps": KeyMeaning("Search steps", NUMBER),
    "effort": KeyMeaning("Planning effort", NUMBER),
    "replay": KeyMeaning("Replayed arrivals"),
    "frame_rate": KeyMeaning("Rate of the transmission", RATE),
    # The generator's
    "packets": KeyMeaning("Number of packets", NUMBER),
    "receivers": KeyMeaning("Number of receivers", NUMBER),
    "size": KeyMeaning("Packet size", SIZE),
    "rates": KeyMeaning("Link rates", RATE, ranged=True),
    "deadlines": KeyMeaning("Deadlines", TIME, ranged=True),
    "want": KeyMeaning("Chance of wanting a packet", SHARE),
    "hold": KeyMeaning("Chance of holding a packet", SHARE),
}
_TRACE = {
    "trace": KeyMeaning("Trace"),
    "trace.file": KeyMeaning("Trace"),
    "trace.format": KeyMeaning("Trace format"),
    "trace.time": KeyMeaning("Trace's time column"),
    "trace.rate": KeyMeaning("Trace's rate column"),
    "trace.time_unit": KeyMeaning("Trace's time unit"),
    "trace.rate_unit": KeyMeaning("Trace's rate unit"),
    "trace.every": KeyMeaning("Trace's sampling interval", TIME),
    "trace.loop": KeyMeaning("Trace looping"),
}


def _under(key: str, word: str, meanings: dict[str, KeyMeaning]) -> dict[str, KeyMeaning]:
    return {
        f"{key}.{below}": meaning._replace(words=f"{word} {in_sentence(meaning.words)}")
        for below, meaning in meanings.items()
    }


def in_sentence(words: str) -> str:
    """Without its opening capital, unless that starts an abbreviation."""
    return words if words[1:2].isupper() else words[:1].lower() + words[1:]


_EITHER_WAY = {
    "rate": KeyMeaning("Link rate", RATE),
    "snr": KeyMeaning("SNR", DECIBELS),
    "limit": KeyMeaning("Rate limit", RATE),
    "burst": KeyMeaning("Bucket depth", SIZE),
    "loss": KeyMeaning("Loss", SHARE),
    "bursts": KeyMeaning("Loss bursts"),
    "bursts.good": KeyMeaning("Mean good spell", TIME),
    "bursts.bad": KeyMeaning("Mean bad spell", TIME),
    "bursts.loss": KeyMeaning("Bad-spell loss", SHARE),
    "delay": KeyMeaning("Delay", TIME),
    "jitter": KeyMeaning("Jitter", TIME),
    **_TRACE,
    **_under("limit", "Bottleneck", _TRACE),
}
_LINK = {
    **_EITHER_WAY,
    **_under("uplink", "Uplink", _EITHER_WAY | {"rate": KeyMeaning("Rate", RATE)}),
    "uplink": KeyMeaning("Uplink"),
    "trace_window": KeyMeaning("Trace window", TIME),
    "reliability": KeyMeaning("Reliability", SHARE),
    "report_loss": KeyMeaning("Report loss", SHARE),
    "hears": KeyMeaning("Overhearing"),
    "has": KeyMeaning("Packets held"),
    "wants": KeyMeaning("Packets wanted"),
}
_FLOW = {
    "to": KeyMeaning("Receivers"),
    "from": KeyMeaning("Sender"),
    "deadline": KeyMeaning("Deadline", TIME),
    "benefit": KeyMeaning("Benefit", NUMBER),
    "file": KeyMeaning("File"),
    "pcap": KeyMeaning("Capture"),
    "port": KeyMeaning("Port"),
    "listen": KeyMeaning("Listening address"),
    "every": KeyMeaning("Packet interval", TIME),
    "rate": KeyMeaning("Flow rate", RATE),
    "arrivals": KeyMeaning("Arrivals"),
    "size": KeyMeaning("Packet size", SIZE),
    "count": KeyMeaning("Packets", NUMBER),
    "start": KeyMeaning("Start", TIME),
    "hold": KeyMeaning("Hold time", TIME),
    "margin": KeyMeaning("Margin", TIME),
    "retries": KeyMeaning("Retries", NUMBER),
    "ordered": KeyMeaning("Ordered delivery"),
    "replies": KeyMeaning("Replies"),
}
_TOP |= _under("network", "Network", {key: _FLOW[key] for key in ("deadline", "ordered", "hold", "margin", "retries")})
_SECTIONS = {
    "receivers": _LINK,
    "flows": _FLOW,
    "packets": {key: _FLOW[key] for key in ("file", "size", "benefit")},
    "programs": {
        "at": KeyMeaning("Node"),
        "run": KeyMeaning("Command"),
        "background": KeyMeaning("Backgrounding"),
        "start": _FLOW["start"],
    },
}
# Once the owner is named, it need not be said what kind of thing it is.
_OWNED = {"Link rate": "Rate", "Flow rate": "Rate"}
# Keys below which comes a name, or the time from which a value holds. The words go before and after the owner's name.
_ENTRIES = {
    "wants": ("Deadline of {}", "at", TIME),
    "hears": ("Chance of overhearing {}", "at", SHARE),
}
_OVER_TIME = ("rate", "snr", "limit", "loss", "delay", "jitter")
_PARAMETERS = {
    "fec.rate": KeyMeaning("Code rate of fec", free=True),
    "fec.window": KeyMeaning("Packets in fec's window", free=True),
    "rlnc.block": KeyMeaning("Packets in rlnc's block", free=True),
    "multicast.rate": KeyMeaning("Rate of multicast", RATE, free=True),
}


def meaning_of(key: str) -> KeyMeaning:
    head, _, rest = key.partition(".")
    if is_axis(key):
        owner, _, parameter = rest.rpartition(".")
        words = _of(_spelled(parameter), re.sub(r"^.*\.py:", "", owner))
        return _PARAMETERS.get(rest.lower(), KeyMeaning(words, free=True))
    if fold_key(key) in _TOP:
        return _TOP[fold_key(key)]
    section, parts = fold_key(head), rest.split(".")
    if section not in _SECTIONS or not rest:
        return KeyMeaning(_spelled(key), free=True)
    # A name may itself hold dots.
    for cut in range(1, len(parts)):
        if meaning := _within(section, ".".join(parts[:cut]), ".".join(parts[cut:])):
            return meaning
    if len(parts) == 1:
        return KeyMeaning(_of("Settings", rest))
    return KeyMeaning(_of(_spelled(".".join(parts[1:])), parts[0]), free=True)


def _within(section: str, owner: str, path: str) -> KeyMeaning | None:
    if meaning := _SECTIONS[section].get(fold_key(path)):
        return meaning._replace(words=_of(meaning.words, owner))
    if section != "receivers":
        return None
    key, _, entry = path.partition(".")
    if fold_key(key) in _ENTRIES:
        words, joint, quantity = _ENTRIES[fold_key(key)]
        words = words.format("each" if entry == "*" else entry)
        return KeyMeaning(words if owner == "*" else f"{words} {joint} {owner}", quantity)
    if step := re.fullmatch(rf"(?i)((?:uplink\.)?(?:{'|'.join(_OVER_TIME)}))\.([0-9.].*|\*)", path):
        meaning = _LINK[fold_key(step[1])]
        since = "" if step[2] == "*" else f" from {step[2]}"
        return meaning._replace(words=_of(meaning.words, owner) + since)
    return None


def _of(words: str, owner: str) -> str:
    return words if owner == "*" else f"{_OWNED.get(words, words)} of {owner}"


def _spelled(path: str) -> str:
    words = re.sub(r"[._]+", " ", path).strip()
    return words[:1].upper() + words[1:]
