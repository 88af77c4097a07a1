"""A group of flows in one plain sentence, and the words that other sentences share."""

import math
import re
from collections.abc import Iterable

from state.orientation import DIRECTION, REPLY, REQUEST
from udfs.method.finding import Group, Measure, Values

STRIKING_RATIO = 10
"""A sentence names an attribute that is this many times larger or smaller than normal."""
CONTINUOUS_ROLES = "duration", "sent", "received", "sent_packets", "received_packets"
_PHRASES = {"iat_mean": "{} between packets", "fwd_header": "{} of headers out", "bwd_header": "{} of headers back"}
"""For the other attributes of known formats."""
_TIME_UNITS = (("day", 86400, 3), ("hour", 3600, 2), ("minute", 60, 2), ("second", 1, 0))
_BYTE_UNITS = (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3), ("bytes", 1))
_DESTINATION_PORT = re.compile(r"(d|dst|dest|destination)?[ _.-]?(port|p)|id.resp_p", re.IGNORECASE)


def number(value: float) -> str:
    """
    >>> number(2140.4), number(9.04), number(0.00213)
    ('2,140', '9', '0.0021')
    """
    if value and not 1e-9 < value < 1e15:
        return f"{value:.2g}"
    if value >= 10 or value == 0:
        return f"{value:,.0f}"
    return f"{value:.{1 - math.floor(math.log10(value))}f}".rstrip("0").rstrip(".")


def amount(value: float, unit: str) -> str:
    """
    >>> amount(0.00213, "s"), amount(1, "packets")
    ('2.1 ms', '1 packet')
    """
    if unit == "s" and 0 < value < 0.1:
        value, unit = (value * 1e3, "ms") if value >= 1e-3 else (value * 1e6, "µs")
    shown = number(value)
    return f"{shown} {unit.removesuffix('s') if shown == '1' and len(unit) > 2 else unit}".strip()


def duration(seconds: float) -> str:
    """
    >>> duration(1080), duration(60), duration(9000)
    ('18 minutes', '60 seconds', '2.5 hours')
    """
    unit, length = next((unit, length) for unit, length, least in _TIME_UNITS if seconds >= least * length)
    return amount(seconds / length, f"{unit}s")


def in_bytes(count: float) -> str:
    """
    >>> in_bytes(2_140_000), in_bytes(0)
    ('2.1 MB', '0 bytes')
    """
    unit, size = next((entry for entry in _BYTE_UNITS if count >= entry[1]), _BYTE_UNITS[-1])
    return amount(count / size, unit)


def printable(text: str) -> str:
    """Return the text without control characters, which a terminal would act on."""
    return text if text.isprintable() else "".join(character if character.isprintable() else "?" for character in text)


def port_attribute(names: Iterable[str]) -> str | None:
    """Return the categorical attribute that holds the destination port, if there is one.

    >>> port_attribute(["proto", "Dst Port"])
    'Dst Port'
    """
    return next(filter(_DESTINATION_PORT.fullmatch, names), None)


def _category(name: str, values: Values) -> str:
    is_port = _DESTINATION_PORT.fullmatch(name)
    if not values.shares:
        return f" with no {name}"
    if values.main:
        return f" to port {values.main}" if is_port else f" with {name} {values.main}"
    if is_port:
        return f" to {values.distinct:,} port{'s' * (values.distinct > 1)}"
    return f" with {values.distinct:,} values of {name}"


def _addresses(group: Group) -> str:
    said = [f"{word} {side.main}" for word, side in (("from", group.sources), ("to", group.destinations)) if side.main]
    if not said:
        return f", from {group.sources.distinct:,} addresses" if group.sources.distinct > 1 else ""
    is_all = all(side.distinct == 1 for side in (group.sources, group.destinations) if side.main)
    return f", {'mostly ' * (not is_all)}{' '.join(said)}"


def _in_words(name: str, measure: Measure) -> str:
    """
    >>> _in_words("bwd_bytes", Measure(4620, 45, "", "received")), _in_words("iat_mean", Measure(0.5, 0.02, "s"))
    ('4.6 kB back (normally 45 bytes)', '0.5 s between packets (normally 20 ms)')
    """
    unit = "s" if measure.role == "duration" else "packets" if measure.role.endswith("packets") else measure.unit
    is_bytes = unit == "bytes" or measure.role in ("sent", "received")
    typical, normal = (in_bytes(one or 0) if is_bytes else amount(one or 0, unit) for one in measure[:2])
    way = {"duration": " long", "sent": " out", "received": " back"}.get(measure.role.removesuffix("_packets"), "")
    words = (
        f"{typical}{way}"
        if measure.role
        else _PHRASES.get(name, "").format(typical) or f"{name.replace('_', ' ')} {typical}"
    )
    return f"{words} (normally {normal})" if _distance(measure) >= math.log(STRIKING_RATIO) else words


def _distance(measure: Measure) -> float:
    return abs(math.log(measure.typical) - math.log(measure.normal)) if measure.typical and measure.normal else 0.0


def sizes_of(attributes: dict[str, Measure]) -> str:
    """Return the clause on a group's typical duration and bytes, and on any other attribute that is far from normal."""
    present = {name: one for name, one in attributes.items() if one.typical is not None}
    shown = [name for role in CONTINUOUS_ROLES[:3] for name, one in present.items() if one.role == role]
    others = sorted(present.keys() - shown, key=lambda name: (-_distance(present[name]), name))[: 1 if shown else 2]
    shown += [name for name in others if _distance(present[name]) >= math.log(STRIKING_RATIO)]
    *first, last = [_in_words(name, present[name]) for name in shown] or [""]
    return f", typically {', '.join(first)}{' and ' * bool(first)}{last}" * bool(last)


def normal_count(flows: float) -> str:
    return number(max(round(flows), 1)) if flows >= 0.5 else "none" if flows < 0.05 else "under 1"


def kinds_of(categorical: dict[str, Values]) -> tuple[str, str]:
    """Return the words that go before and after "flows": their protocol, and their other categorical values."""
    categories, protocol = dict(categorical), ""
    if DIRECTION in categories and set() < categories[DIRECTION].shares.keys() <= {REQUEST, REPLY}:
        del categories[DIRECTION]
    if "protocol" in categories and (main := categories.pop("protocol").main):
        protocol = f"protocol-{main} " if main.isdigit() else f"{main.upper()} "
    if protocol.startswith("ICMP"):  # Sensors put its type or code where the port goes.
        categories.pop("port", None)
    return protocol, "".join(_category(name, values) for name, values in categories.items())


def flows_clause(group: Group) -> str:
    """Return how many flows the group has, and where they go."""
    protocol, kinds = kinds_of(group.categorical)
    return f"{group.flows:,} {protocol}flow{'s' * (group.flows != 1)}{kinds}{_addresses(group)}"


def sentence(group: Group, flows: int, normal_flows: float) -> str:
    """Describe the group. Add the window's volume if the group is only a small part of its change."""
    text = f"{flows_clause(group)}{sizes_of(group.continuous)}; normally {normal_count(group.normal_flows)}"
    rest, normal_rest = flows - group.flows, normal_flows - group.normal_flows
    if abs(rest - normal_rest) > max(abs(group.flows - group.normal_flows), normal_flows / 2):
        text += f" ({flows:,} flows in all, normally {normal_count(normal_flows)})"
    return printable(text)
