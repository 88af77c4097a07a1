"""An explanation's leading group in one plain sentence."""

import math
import re
from collections.abc import Iterable
from typing import Any

from state.orientation import DIRECTION, REPLY, REQUEST
from udfs.method.constants import STRIKING_RATIO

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


def printable(text: str) -> str:
    """Return the text without control characters, which a terminal would act on."""
    return text if text.isprintable() else "".join(character if character.isprintable() else "?" for character in text)


def port_attribute(names: Iterable[str]) -> str | None:
    """Return the categorical attribute that holds the destination port, if there is one.

    >>> port_attribute(["proto", "Dst Port"])
    'Dst Port'
    """
    return next(filter(_DESTINATION_PORT.fullmatch, names), None)


def _category(name: str, values: dict[str, Any]) -> str:
    top, is_port = values["top"], _DESTINATION_PORT.fullmatch(name)
    if not top:
        return f" with no {name}"
    if top[0]["share"] > 0.5:
        return f" to port {top[0]['value']}" if is_port else f" with {name} {top[0]['value']}"
    if is_port:
        return f" to {values['distinct']:,} port{'s' * (values['distinct'] > 1)}"
    return f" with {values['distinct']:,} values of {name}"


def main_address(side: dict[str, Any]) -> str | None:
    """Return the address that most of a group's flows have among its sources, or its destinations."""
    return side["top"][0]["value"] if side["top"] and side["top"][0]["share"] > 0.5 else None


def _addresses(group: dict[str, Any]) -> str:
    sides = ("from", group["sources"]), ("to", group["destinations"])
    said = [f"{word} {address}" for word, side in sides if (address := main_address(side))]
    if not said:
        return f", from {group['sources']['distinct']:,} addresses" if group["sources"]["distinct"] > 1 else ""
    return f", {'mostly ' * (group['flows'] > 1)}{' '.join(said)}"


def sizes_of(attributes: dict[str, dict[str, Any]]) -> str:
    """Return the clause on a group's typical duration and size, and on any attribute that is far from normal."""
    present = {name: attribute for name, attribute in attributes.items() if attribute["typical"] is not None}
    first = {attribute["unit"]: name for name, attribute in reversed(present.items())}
    shown = [first[unit] for unit in ("s", "bytes") if unit in first]
    text = f", about {' and '.join(amount(present[n]['typical'], present[n]['unit']) for n in shown)} each" * bool(
        shown
    )

    def distance(name: str) -> float:
        attribute = present[name]
        return (
            abs(math.log(attribute["typical"]) - math.log(attribute["normal"]))
            if attribute["typical"] and attribute["normal"]
            else 0.0
        )

    def against(name: str) -> str:
        typical, normal = (amount(present[name][which], present[name]["unit"]) for which in ("typical", "normal"))
        return f"{name} {typical} against {normal}"

    others = sorted((name for name in present if name not in shown), key=distance, reverse=True)[: 1 if shown else 2]
    striking = [against(name) for name in others if distance(name) >= math.log(STRIKING_RATIO)]
    return text + f", with {' and '.join(striking)}" * bool(striking)


def _normal_count(flows: float) -> str:
    return number(round(flows)) if flows >= 0.5 else "none" if flows < 0.05 else "under 1"


def kinds_of(categorical: dict[str, Any]) -> tuple[str, str]:
    """Return the words that go before and after "flows": their protocol, and their other categorical values."""
    categories, protocol = dict(categorical), ""
    directions = {entry["value"] for entry in categories.get(DIRECTION, {}).get("top", [])}
    if directions and directions <= {REQUEST, REPLY}:
        del categories[DIRECTION]
    if "protocol" in categories:
        top = categories.pop("protocol")["top"]
        if top and top[0]["share"] > 0.5:
            protocol = f"protocol-{top[0]['value']} " if top[0]["value"].isdigit() else f"{top[0]['value'].upper()} "
    if protocol.startswith("ICMP"):  # Sensors put its type or code where the port goes.
        categories.pop("port", None)
    return protocol, "".join(_category(name, values) for name, values in categories.items())


def drop_sentence(flows: int, expected_flows: float) -> str:
    """
    >>> drop_sentence(12, 240.4)
    'Traffic fell to 12 flows in a window; normally 240'
    """
    return f"Traffic fell to {flows:,} flow{'s' * (flows != 1)} in a window; normally {_normal_count(expected_flows)}"


def sentence(group: dict[str, Any], flows: int, normal_flows: float) -> str:
    """Describe the group. Add the window's volume if the group is only a small part of its change."""
    protocol, kinds = kinds_of(group["categorical"])
    text = (
        f"{group['flows']:,} {protocol}flow{'s' * (group['flows'] != 1)}{kinds}{_addresses(group)}"
        f"{sizes_of(group['continuous'])}; normally {_normal_count(group['normal_flows'])}"
    )
    rest, normal_rest = flows - group["flows"], normal_flows - group["normal_flows"]
    if abs(rest - normal_rest) > max(abs(group["flows"] - group["normal_flows"]), normal_flows / 2):
        text += f" ({flows:,} flows in all, normally {_normal_count(normal_flows)})"
    return printable(text)
