"""A finding about a host in one plain sentence: who, what, for how long, and what it normally does."""

import math

from udfs.method.explain.sentence import amount, duration, in_bytes, kinds_of, number, printable, sizes_of
from udfs.method.finding import Episode, Group, Values

_OF_ONE_SERVICE = "repeats", "new_destinations", "bytes_sent", "bytes_received"
FEW_FLOWS = 3
"""Fewer flows than this do not show who or what is behind a level that has added up over many windows."""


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
        return f"normally at most {in_bytes(episode.normal)}"
    return f"normally at most {number(math.ceil(episode.normal))}"


def _lasting_values(group: Group, episode: Episode) -> dict[str, Values]:
    """Return the categorical attributes whose main value in this window can stand for the whole episode."""
    if group.flows < FEW_FLOWS and episode.statistic not in _OF_ONE_SERVICE:
        return {}
    return {name: values for name, values in group.categorical.items() if values.main}


def host_sentence(group: Group, episode: Episode, seconds: float) -> str:
    """Describe an episode that has lasted that long."""
    protocol, kinds = kinds_of(_lasting_values(group, episode))
    total, during = f"{episode.total:,}", f" in {duration(seconds)}"
    to, sizes = _peer("to", group.destinations), sizes_of(group.continuous)
    on_port = kinds.replace(" to ", " on ", 1) if kinds.startswith(" to ") else kinds
    flows = f"{protocol}flow{'s' * (episode.total != 1)}"
    deeds = {
        "repeats": f"sent {total} alike {flows}{to}{on_port}{during}{sizes}",
        "new_ports": f"tried about {total} ports{_peer('on', group.destinations)}{during}",
        "bytes_sent": f"sent {in_bytes(episode.total)}{to}{on_port}{during}",
        "bytes_received": f"received {in_bytes(episode.total)}{_peer('from', group.destinations)}{on_port}{during}",
        "surprisal": f"sent {total} {flows} unlike ordinary traffic{to}{on_port}{during}{sizes}",
        "flows": f"sent {total} {flows}{to}{on_port}{during}{sizes}",
        "new_destinations": f"contacted about {total} hosts{on_port}{during}, all for the first time",
        "stray_contacts": f"contacted {total} little-used outside hosts{during}, with no answer or on high ports",
        "inside_contacts": f"tried {amount(episode.total, 'services')} of little-used inside hosts{during}, all new",
        "inbound_flows": f"received {total} {flows}{_peer('from', group.sources)}{on_port}{during}{sizes}",
        "new_sources": f"was contacted by about {total} hosts{on_port}{during}, all for the first time",
    }
    return printable(f"{episode.host} {deeds[episode.statistic]}; {_normally(episode)}")
