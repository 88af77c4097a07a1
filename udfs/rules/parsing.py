"""Reading rules from TOML. A mistake is refused with its line."""

import contextlib
import difflib
import ipaddress
import re
import tomllib
from collections.abc import Callable
from datetime import date, datetime, tzinfo
from typing import Any

from state.errors import UserError
from state.incidents import (
    BEACON,
    DOWNLOAD,
    FLOOD,
    GUESSING,
    LATERAL_MOVEMENT,
    LISTED_ADDRESS,
    LONG_CONNECTION,
    NEW_REGIME,
    SCAN,
    SILENCE,
    SWEEP,
    TUNNEL,
    UNUSUAL_FLOWS,
    UPLOAD,
    VOLUME_DROP,
)
from udfs.rules.rules import Host, MuteRule, NameRule, Rules, parse_address

MOST_RULES, LONGEST_TEXT = 10_000, 1000
"""A reason or a name goes into result records, and a broker refuses a record that is too large."""
_TEXT_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?|'
    r"'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)
_DEEPEST = 5
_NOT_FOR_TOMLLIB = re.compile(
    rf"(?P<opens>[\[{{])|(?P<closes>[\]}}])|(?P<long>\w{{101}})|(?:\.[\w \t-]*+){{{_DEEPEST}}}"
)
_OF_SENSORS = VOLUME_DROP, SILENCE
_BEHAVIOURS = (
    *(BEACON, TUNNEL, UPLOAD, DOWNLOAD, SCAN, SWEEP, GUESSING, LATERAL_MOVEMENT, FLOOD, LISTED_ADDRESS),
    *(UNUSUAL_FLOWS, LONG_CONNECTION, NEW_REGIME, *_OF_SENSORS),
)


def _text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError("must be a text in quotes")
    if len(value) > LONGEST_TEXT:
        raise ValueError(f"must have at most {LONGEST_TEXT:,} characters")
    return value


def _host(value: Any) -> Host:
    if isinstance(value, dict) and list(value) == ["name"]:
        return _text(value["name"])
    with contextlib.suppress(ValueError):
        return ipaddress.ip_network(parse_address(_text(value)) or value, strict=False)
    raise ValueError('must be an address, a network such as "192.0.2.0/28", or {name = "HOST"}')


def _ports(value: Any) -> range:
    found = re.fullmatch(r"(\d{1,5})(?:-(\d{1,5}))?", str(value))
    if not found or not int(found[1]) <= (last := int(found[2] or found[1])) <= 65535:
        raise ValueError('must be a number from 0 to 65535, or a range such as "8000-8100"')
    return range(int(found[1]), last + 1)


def _regime(value: Any) -> int:
    if type(value) is not int or value < 0:
        raise ValueError("must be the number of a regime")
    return value


def _behaviour(value: Any) -> str:
    if value not in _BEHAVIOURS:
        raise ValueError(f"must be one of {', '.join(_BEHAVIOURS)}")
    return str(value)


def _hours(value: Any) -> tuple[int, int]:
    found = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d) ?- ?([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)", str(value))
    if not found or (found[1].zfill(2), found[2]) == (found[3].zfill(2), found[4]):
        raise ValueError('must be two different times of day, such as "22:00-03:30"')
    return int(found[1]) * 3600 + int(found[2]) * 60, int(found[3]) * 3600 + int(found[4]) * 60


def _date(value: Any) -> date:
    if not isinstance(value, datetime):
        with contextlib.suppress(ValueError):
            return date.fromisoformat(str(value))
    raise ValueError("must be a date such as 2027-01-31")


def _one_or_more(parse: Callable[[Any], Any]) -> Callable[[Any], tuple[Any, ...]]:
    """An empty list goes to `parse` as it is, and is refused there: it would match everything."""
    return lambda value: tuple(map(parse, value if isinstance(value, list) and value else [value]))


_SENSORS, _REGIMES, _HOSTS = _one_or_more(_text), _one_or_more(_regime), _one_or_more(_host)
_KEYS: dict[str, dict[str, Callable[[Any], Any]]] = {
    "mute": {
        "source": _HOSTS,
        "destination": _HOSTS,
        "port": _one_or_more(_ports),
        "sensor": _SENSORS,
        "regime": _REGIMES,
        "behaviour": _one_or_more(_behaviour),
        "hours": _hours,
        "until": _date,
        "reason": _text,
    },
    "name": {"sensor": _SENSORS, "regime": _REGIMES, "name": _text},
}


class _Document:
    """A file's text. tomllib does not say where a value stood, so lines are found by their headers and keys."""

    def __init__(self, path: str, text: str) -> None:
        self._path, self._lines = path, text.split("\n")

    def find(self, pattern: str, first: int = 1) -> list[int]:
        numbered = enumerate(self._lines[first - 1 :], first)
        return [number for number, line in numbered if re.match(pattern, line.lstrip())]

    def error(self, key: str, first: int, problem: str) -> UserError:
        """Name the first line from `first` on that sets the key."""
        line = next(iter(self.find(rf"""\[*+\s*+["']?{re.escape(key[:100])}["']?\s*[=.\]]""", first)), first)
        return UserError(f"{self._path}, line {line}: {problem}")


def _unknown(key: str, known: list[str]) -> str:
    close = difflib.get_close_matches(key, known, 1)
    return f"there is no key {key!r}; " + (f"did you mean {close[0]!r}?" if close else f"use {', '.join(known)}")


def _rule(document: _Document, kind: str, table: dict[str, Any], line: int, has_port: bool) -> MuteRule | NameRule:
    values = {}
    for key, value in table.items():
        if key not in _KEYS[kind]:
            raise document.error(key, line, _unknown(key[:80], list(_KEYS[kind])))
        if key == "port" and not has_port:
            raise document.error(key, line, "this rule can never match: no attribute of the input is a port")
        try:
            values[key] = _KEYS[kind][key](value)
        except ValueError as error:
            raise document.error(key, line + (key == kind), f"{key} {error}, not {str(value)[:80]!r}") from None
    if kind == "name":
        if not {"regime", "name"} <= values.keys():
            raise document.error(kind, line, "a [[name]] rule needs a regime and a name")
        return NameRule(**values)
    if values.keys() <= {"reason", "until"}:
        keys = "source, destination, port, sensor, regime, behaviour or hours"
        raise document.error(kind, line, f"this rule would mute everything: give it a {keys}")
    rule = MuteRule(**{"reason": f"the rule on line {line}", **values})
    if rule.names_flows and (behaviour := next((one for one in rule.behaviour if one in _OF_SENSORS), None)):
        problem = f"this rule can never match a {behaviour}, which has no source, destination, port or regime"
        raise document.error("behaviour", line, problem)
    return rule


def _check_shape(text: str, path: str) -> None:
    """Refuse what no rule needs, and what would exhaust the stack, the memory or the time of tomllib."""
    code, depth = _TEXT_OR_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text), 0
    for found in _NOT_FOR_TOMLLIB.finditer(code):
        depth = max(depth + bool(found["opens"]) - bool(found["closes"]), 0)
        if depth > _DEEPEST or not (found["opens"] or found["closes"]):
            line = code.count("\n", 0, found.start()) + 1
            what = (
                "a number or key has over 100 characters" if found["long"] else f"this is nested over {_DEEPEST} deep"
            )
            raise UserError(f"{path}, line {line}: {what}")


def parse_rules(text: str, path: str, zone: tzinfo, *, has_port: bool = True) -> Rules:
    """Return the rules in a file's text, or raise UserError."""
    _check_shape(text, path)
    document, rules = _Document(path, text), list[MuteRule | NameRule]()
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = place[1] if place else text.rstrip().count("\n") + 1
        problem = str(error).partition(" (at ")[0][:200]
        raise UserError(f"{path}, line {line}: this is not valid TOML: {problem}") from None
    for kind, tables in content.items():
        if kind not in _KEYS or not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
            raise document.error(kind, 1, "each rule must begin with a line [[mute]] or [[name]]")
        if len(rules) + len(tables) > MOST_RULES:
            raise UserError(f"{path} has over {MOST_RULES:,} rules: one rule may list many addresses or ports")
        lines = document.find(rf"""\[\[\s*["']?{kind}\b""") or document.find(rf"{kind}\s*=") or [1]
        for at, table in enumerate(tables):
            rules.append(_rule(document, kind, table, lines[min(at, len(lines) - 1)], has_port))
    mutes = tuple(rule for rule in rules if isinstance(rule, MuteRule))
    return Rules(mutes, tuple(rule for rule in rules if isinstance(rule, NameRule)), zone)
