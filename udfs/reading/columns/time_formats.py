"""The forms of time that --time-format names: counts from another day than 1970's first, and strptime patterns."""

import re
from functools import lru_cache
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

EPOCH = "%s"
_DAY = 86_400_000_000


class Count(NamedTuple):
    unit: float
    """In microseconds."""
    at_1970: float
    is_local: bool


COUNTS = {
    "excel": Count(_DAY, 25_569, is_local=True),
    "filetime": Count(0.1, 116_444_736e9, is_local=False),
    "ticks": Count(0.1, 621_355_968e9, is_local=False),
}
"""A spreadsheet's days, Windows's FILETIME, and the ticks of .NET."""

_SHORTHANDS = {"%F": "%Y-%m-%d", "%T": "%H:%M:%S", "%D": "%m/%d/%y", "%R": "%H:%M"}
_DIRECTIVES = {
    "Y": ("year", r"\d{4}"),
    "y": ("year", r"\d\d"),
    "m": ("month", r"1[0-2]|0?[1-9]"),
    **dict.fromkeys("bBh", ("month", "[a-z]{3}")),
    **dict.fromkeys("de", ("day", r"3[01]|[12]\d|0?[1-9]")),
    **dict.fromkeys("HI", ("hour", r"\d\d?")),
    "M": ("minute", r"\d\d?"),
    "S": ("second", r"\d\d?"),
    "f": ("fraction", r"\d+"),
    "p": ("half", "[ap]m"),
    "Z": ("zone", "[a-z]+"),
    "z": ("offset", r"z|[+-]\d\d(?::?\d\d)?"),
    **dict.fromkeys("aA", ("weekday", "[a-z]+")),
}


@lru_cache(maxsize=16)
def expression_of(pattern: str) -> str:
    """Return a regular expression with a group for each directive. Raise ValueError if the pattern is of no use."""
    expression, names = "", list[str]()
    for token in re.findall(r"%.?|\s+|.", re.sub("%.", lambda found: _SHORTHANDS.get(found[0], found[0]), pattern)):
        if token[0] != "%" or token == "%%":
            expression += r"\s+" if token.isspace() else rf"\x{{{ord(token[0]):x}}}"
        elif token[1:] in _DIRECTIVES:
            name, form = _DIRECTIVES[token[1:]]
            expression += f"(?P<{name}>{form})" + "[a-z]*" * (token in ("%b", "%B", "%h"))
            names.append(name)
        else:
            raise ValueError(f"must not have {token}; it may have {' '.join('%' + one for one in _DIRECTIVES)}")
    if not {"year", "month", "day"} <= set(names) or len(set(names)) < len(names):
        raise ValueError(f"must be {', '.join(COUNTS)}, {EPOCH}, or a strptime pattern with one year, month and day")
    return f"(?i)^{expression}$"


def respelled(texts: pa.Array, pattern: str) -> pa.Array:
    """Return the times in one usual spelling, with the day first, and null for those that do not fit the pattern.

    >>> respelled(pa.array(["2024 March 14 at 9h5", "14/3/2024"]), "%Y %B %d at %Hh%M").to_pylist()
    ['14/Mar/2024 09:05:00.0  ', None]
    """
    found = pc.extract_regex(texts, expression_of(pattern))
    part = dict(zip((field.name for field in found.type), found.flatten(), strict=True))
    hour, minute, second = (pc.utf8_lpad(part.get(name, ""), 2, "0") for name in ("hour", "minute", "second"))
    return pc.binary_join_element_wise(
        *(part["day"], "/", part["month"], "/", part["year"], " ", hour, ":", minute, ":", second, "."),
        *(part.get("fraction", "0"), " ", part.get("half", ""), " ", part.get("offset", part.get("zone", "")), ""),
    )
