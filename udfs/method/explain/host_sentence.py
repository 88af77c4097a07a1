"""A finding about a host in one plain sentence: who, what, for how long, and what it normally does."""

import math
from typing import Any

from udfs.method.explain.sentence import amount, kinds_of, number, printable, sizes_of

_TIME_UNITS = (("hour", 3600, 2), ("minute", 60, 2), ("second", 1, 0))
_OF_ONE_SERVICE = "repeats", "periodic_flows", "new_destinations", "bytes_sent", "bytes_received"
_SAMPLE = 3
_BYTE_UNITS = (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3), ("bytes", 1))


def _duration(seconds: float) -> str:
    """
    >>> _duration(1080), _duration(60), _duration(9000)
    ('18 minutes', '60 seconds', '2.5 hours')
    """
    unit, length = next((unit, length) for unit, length, least in _TIME_UNITS if seconds >= least * length)
    return amount(seconds / length, f"{unit}s")


def _bytes(count: float) -> str:
    """
    >>> _bytes(2_140_000), _bytes(0)
    ('2.1 MB', '0 bytes')
    """
    unit, size = next((entry for entry in _BYTE_UNITS if count >= entry[1]), _BYTE_UNITS[-1])
    return f"{number(count / size)} {unit}"


def _peer(word: str, side: dict[str, Any]) -> str:
    if not side["top"]:
        return ""
    if side["distinct"] == 1:
        return f" {word} {side['top'][0]['value']}"
    return f" mostly {word} {side['top'][0]['value']}" if side["top"][0]["share"] > 0.5 else f" {word} many hosts"


def _normally(finding: dict[str, Any]) -> str:
    if finding["new_host"]:
        return "it had not been seen before"
    if finding["statistic"].startswith("bytes"):
        return f"normally at most {_bytes(finding['normal'])}"
    return f"normally at most {number(math.ceil(finding['normal']))}"


def _lasting_values(group: dict[str, Any]) -> dict[str, Any]:
    """Return the categorical attributes whose main value in this window can stand for the whole episode."""
    if group["flows"] < _SAMPLE and group["finding"]["statistic"] not in _OF_ONE_SERVICE:
        return {}
    return {name: side for name, side in group["categorical"].items() if side["top"] and side["top"][0]["share"] > 0.5}


def host_sentence(group: dict[str, Any], seconds: float) -> str:
    """Describe a group's `finding`, whose episode has lasted that long."""
    finding, (protocol, kinds) = group["finding"], kinds_of(_lasting_values(group))
    total, during = f"{finding['total']:,}", f" in {_duration(seconds)}"
    to, sizes = _peer("to", group["destinations"]), sizes_of(group["continuous"])
    on_port = kinds.replace(" to ", " on ", 1) if kinds.startswith(" to ") else kinds
    flows = f"{protocol}flow{'s' * (finding['total'] != 1)}"
    deeds = {
        "repeats": f"sent {total} alike {flows}{to}{on_port}{during}{sizes}",
        "new_ports": f"tried {total} ports{_peer('on', group['destinations'])}{during}",
        "periodic_flows": f"sent {total} alike {flows} at regular intervals{to}{on_port}{during}{sizes}",
        "bytes_sent": f"sent {_bytes(finding['total'])}{to}{on_port}{during}",
        "bytes_received": f"received {_bytes(finding['total'])}{_peer('from', group['destinations'])}{on_port}{during}",
        "surprisal": f"sent {total} {flows} unlike ordinary traffic{to}{on_port}{during}{sizes}",
        "flows": f"sent {total} {flows}{to}{on_port}{during}{sizes}",
        "new_destinations": f"contacted {total} hosts{on_port}{during}, all for the first time",
        "inbound_flows": f"received {total} {flows}{_peer('from', group['sources'])}{on_port}{during}{sizes}",
        "new_sources": f"was contacted by {total} hosts{on_port}{during}, all for the first time",
    }
    return printable(f"{finding['host']} {deeds[finding['statistic']]}; {_normally(finding)}")
