"""A finding about a host in one plain sentence: who, what, for how long, and what it normally does."""

import math

from udfs.method.explain.sentence import amount, kinds_of, number, printable, sizes_of
from udfs.method.finding import Episode, Group, Values

_TIME_UNITS = (("hour", 3600, 2), ("minute", 60, 2), ("second", 1, 0))
_OF_ONE_SERVICE = "repeats", "periodic_flows", "new_destinations", "bytes_sent", "bytes_received"
FEW_FLOWS = 3
"""Fewer flows than this do not show who or what is behind a level that has added up over many windows."""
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


def _peer(word: str, side: Values) -> str:
    if not side.shares:
        return ""
    if side.distinct == 1:
        return f" {word} {next(iter(side.shares))}"
    return f" mostly {word} {side.main}" if side.main else f" {word} many hosts"


def _normally(episode: Episode) -> str:
    if episode.new_host:
        return "it had not been seen before"
    if episode.statistic.startswith("bytes"):
        return f"normally at most {_bytes(episode.normal)}"
    return f"normally at most {number(math.ceil(episode.normal))}"


def _lasting_values(group: Group, episode: Episode) -> dict[str, Values]:
    """Return the categorical attributes whose main value in this window can stand for the whole episode."""
    if group.flows < FEW_FLOWS and episode.statistic not in _OF_ONE_SERVICE:
        return {}
    return {name: values for name, values in group.categorical.items() if values.main}


def host_sentence(group: Group, episode: Episode, seconds: float) -> str:
    """Describe an episode that has lasted that long."""
    protocol, kinds = kinds_of(_lasting_values(group, episode))
    total, during = f"{episode.total:,}", f" in {_duration(seconds)}"
    to, sizes = _peer("to", group.destinations), sizes_of(group.continuous)
    on_port = kinds.replace(" to ", " on ", 1) if kinds.startswith(" to ") else kinds
    flows = f"{protocol}flow{'s' * (episode.total != 1)}"
    deeds = {
        "repeats": f"sent {total} alike {flows}{to}{on_port}{during}{sizes}",
        "new_ports": f"tried {total} ports{_peer('on', group.destinations)}{during}",
        "periodic_flows": f"sent {total} alike {flows} at regular intervals{to}{on_port}{during}{sizes}",
        "bytes_sent": f"sent {_bytes(episode.total)}{to}{on_port}{during}",
        "bytes_received": f"received {_bytes(episode.total)}{_peer('from', group.destinations)}{on_port}{during}",
        "surprisal": f"sent {total} {flows} unlike ordinary traffic{to}{on_port}{during}{sizes}",
        "flows": f"sent {total} {flows}{to}{on_port}{during}{sizes}",
        "new_destinations": f"contacted {total} hosts{on_port}{during}, all for the first time",
        "inbound_flows": f"received {total} {flows}{_peer('from', group.sources)}{on_port}{during}{sizes}",
        "new_sources": f"was contacted by {total} hosts{on_port}{during}, all for the first time",
    }
    return printable(f"{episode.host} {deeds[episode.statistic]}; {_normally(episode)}")
