"""The kinds of value that a setting takes. Each parser takes a flag's text or a TOML value, or raises ValueError."""

import ipaddress
import re
import zoneinfo
from collections.abc import Callable
from datetime import UTC, datetime, tzinfo
from decimal import Decimal
from typing import Any

from udfs.reading.columns.time_formats import COUNTS, EPOCH, expression_of

_MICROSECONDS = {"ms": 10**3, "s": 10**6, "m": 60 * 10**6, "h": 3600 * 10**6, "d": 86400 * 10**6}
Parser = Callable[[Any], Any]
AUTO_WINDOW = 0


def text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError("must be a text that is not empty")
    return value


def names(value: Any) -> tuple[str, ...]:
    """Parse a list of names. An empty one leaves that kind of attribute out."""
    listed = value.split(",") if isinstance(value, str) else value
    if not isinstance(listed, list) or not all(isinstance(name, str) for name in listed):
        raise ValueError("must be a list of field names")
    found = tuple(name.strip() for name in listed if name.strip())
    if len(set(found)) < len(found):
        raise ValueError("must not name a field twice")
    return found


def header(value: Any) -> tuple[str, ...]:
    """Parse the names of columns, which may also be set apart by blanks, as AWS shows a flow log's format.

    >>> header("${start} ${end}"), header("Dst Port,time")
    (('start', 'end'), ('Dst Port', 'time'))
    """
    if isinstance(value, str) and "," not in value:
        value = [re.sub(r"^\$\{(.*)\}$", r"\1", name) for name in value.split("\t" if "\t" in value else None)]
    return names(value)


def networks(value: Any) -> tuple[str, ...]:
    """Parse a list of networks. An address alone is a network of one.

    >>> networks("10.1.2.3/16, 2001:DB8::/32,192.0.2.7")
    ('10.1.0.0/16', '2001:db8::/32', '192.0.2.7/32')
    """
    listed, found = value.split(",") if isinstance(value, str) else value, []
    expected = "must be networks such as 10.0.0.0/8,2001:db8::/32"
    if not isinstance(listed, list):
        raise ValueError(expected)
    for network in listed:
        try:
            found.append(str(ipaddress.ip_network(str(network).strip(), strict=False)))
        except ValueError:
            raise ValueError(expected + f" ({network!r} is none)" * (len(listed) > 1)) from None
    return tuple(dict.fromkeys(found))


def whole(least: int, most: int) -> Parser:
    def parse(value: Any) -> int:
        if not re.fullmatch(r"\d{1,20}", str(value)) or not least <= int(value) <= most:
            raise ValueError(f"must be a whole number from {least} to {most}")
        return int(value)

    return parse


def rate(value: Any) -> float:
    """Parse a small probability.

    >>> rate("0.5%"), rate(1e-4)
    (0.005, 0.0001)
    """
    try:
        share = float(str(value).removesuffix("%")) / (100 if str(value).endswith("%") else 1)
    except ValueError:
        share = 0.0
    if not 1e-12 <= share <= 0.1:
        raise ValueError("must be above 0 and at most 0.1, such as 0.001 or 0.1%")
    return share


def choice(*options: str) -> Parser:
    def parse(value: Any) -> str:
        if value not in options:
            raise ValueError(f"must be one of {', '.join(options)}")
        return str(value)

    return parse


def microseconds(value: Any) -> int:
    """Parse a duration.

    >>> microseconds("1.5m")
    90000000
    """
    found = re.fullmatch(r"(\d+(?:\.\d+)?) ?(ms|s|m|h|d)(?:(?<=m)in)?", "0s" if str(value) == "0" else str(value))
    if not found:
        raise ValueError("must be a number with a unit (ms, s, m, h or d), such as 30s")
    length = Decimal(found[1]) * _MICROSECONDS[found[2]]
    if length % 1000:
        raise ValueError("must be a whole number of milliseconds")
    return int(length)


def duration(least: str, most: str) -> Parser:
    def parse(value: Any) -> int:
        if not microseconds(least) <= microseconds(value) <= microseconds(most):
            raise ValueError(f"must be from {least} to {most}")
        return microseconds(value)

    return parse


def window(value: Any) -> int:
    return AUTO_WINDOW if value == "auto" else duration("1ms", "366d")(value)


def show_duration(length: int) -> str:
    """Write microseconds as a flag takes them.

    >>> show_duration(900_000_000)
    '15m'
    """
    unit = next((unit for unit, size in reversed(_MICROSECONDS.items()) if length >= size and not length % size), "s")
    return f"{length // _MICROSECONDS[unit]}{unit}"


def zone(value: Any) -> str:
    if not re.fullmatch(r"UTC|[+-](0\d|1[0-4]):[0-5]\d", str(value)):
        try:
            zoneinfo.ZoneInfo(text(value))
        except (ValueError, OSError, zoneinfo.ZoneInfoNotFoundError):
            raise ValueError("must be a zone such as Europe/Paris, or an offset such as +02:00") from None
    return str(value)


def time_format(value: Any) -> str:
    if text(value) not in (*COUNTS, EPOCH):
        expression_of(value)
    return str(value)


def tzinfo_of(name: str) -> tzinfo:
    """Return the zone that `zone` has accepted.

    >>> str(tzinfo_of("-03:30"))
    'UTC-03:30'
    """
    if name == "UTC" or name[0] in "+-":
        return datetime.strptime(name.replace("UTC", "Z"), "%z").tzinfo or UTC
    return zoneinfo.ZoneInfo(name)


def switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("must be true or false")
    return value


def address(value: Any) -> str:
    found = re.fullmatch(r"([\w.-]+|\[[0-9a-fA-F:]+\]):(\d{1,5})", str(value).removeprefix("http://").rstrip("/"))
    if not found or not 0 < int(found[2]) < 65536:
        raise ValueError("must be HOST:PORT")
    return found[0]


def texts(value: Any) -> tuple[str, ...]:
    return tuple(map(text, value if isinstance(value, list) else [value]))


def pairs(value: Any) -> tuple[str, ...]:
    if not isinstance(value, list) or not all(isinstance(pair, str) and re.match(r"[^=\s]+=", pair) for pair in value):
        raise ValueError("must be KEY=VALUE, and in a file a list of those")
    return tuple(value)


def epoch_milliseconds(value: str) -> int:
    moment = datetime.fromisoformat(value)
    return int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() * 1000)


def offsets(value: Any) -> str:
    if value not in ("earliest", "latest", "committed"):
        try:
            epoch_milliseconds(str(value))
        except ValueError:
            raise ValueError("must be earliest, latest, committed, or an ISO 8601 time") from None
    return str(value)
