"""What syslog puts before a message: where it ends, and the host and the time in it."""

from datetime import UTC, datetime, timedelta

import pyarrow as pa
import pyarrow.compute as pc

from udfs.reading.syntax.zones import MINUTES_EAST

HOST, TIME = "syslog.host", "syslog.time"
_MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
_CLOCK = r"\d\d:\d\d:\d\d(?:\.\d+)?"
_ZONE = "|".join([*MINUTES_EAST, "CST", "IST"])
"""Cisco writes one after a time that has a year."""
_ELEMENT = r'\[(?:[^\]"]|"(?:[^"\\]|\\.)*")*\]|\[[^\]]*\]'
"""Of structured data. Its quoted values may hold brackets."""
HEADER = (
    rf"^(?:(?:(?:\d+ )?<\d+>)?1 (?:-|\d{{4}}-\S+) (?P<new>\S+) \S+ \S+ \S+ (?:-|(?:{_ELEMENT})+) ?"
    r"|(?:(?:\d+ )?<\d+>)?"
    rf"(?:[A-Z][a-z][a-z] +\d+ (?:\d{{4}} {_CLOCK}(?: (?:{_ZONE}))?|{_CLOCK})|\d{{4}}-\d\d-\d\dT\S+) "
    r"(?P<old>\S*[^\s:]):? (?:[^\s:]+:? ?|: )?)\x{feff}?"
)
"""The header of RFC 5424, or that of RFC 3164 with either kind of time. Each group is the host.

A count of bytes may stand before it, as over TCP, and a byte-order mark after it.
"""
_ZONED = rf"(?P<time>\d{{4}}-\d\d-\d\dT{_CLOCK}(?:Z|[+-]\d\d:?\d\d))"
_LOCAL = rf"(?P<time>\d{{4}}-\d\d-\d\d[T ]{_CLOCK})"
_DAY = rf"(?P<month>{'|'.join(_MONTHS)}) +(?P<day>\d\d?)"
_WITH_YEAR = (
    rf"{_DAY} (?P<year>\d{{4}}) (?P<clock>{_CLOCK}(?: (?:{_ZONE}))?)(?:[^\w.-]|$)",
    rf"{_DAY} (?P<clock>{_CLOCK}) (?P<year>20\d\d)[ \]]",
)
_NO_YEAR = rf"{_DAY} (?P<clock>{_CLOCK})"
_AHEAD = timedelta(days=2)
"""How far a sender's local date may be ahead of the date in Greenwich, with a clock that is somewhat wrong."""


def hosts(lines: pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(*pc.extract_regex(lines, HEADER).flatten(), "")


def labels(prefixes: pa.Array) -> pa.Array:
    """Return what follows the time and the host. A program's name is kept, since a label may stand in its place."""
    return pc.replace_substring_regex(prefixes, rf"^.*?{_CLOCK}\S* (?:\S*[^\s:] )?", "", max_replacements=1)


def _in_iso(prefixes: pa.Array, pattern: str) -> pa.Array:
    """A date with no year is the last such date that is not in the future."""
    found = pc.extract_regex(prefixes, pattern)
    parts = dict(zip((field.name for field in found.type), found.flatten(), strict=True))
    if "time" in parts:
        return parts["time"]
    month = pc.add(pc.index_in(parts["month"], pa.array(_MONTHS)), 1).cast(pa.string())
    day = pc.binary_join_element_wise(pc.utf8_lpad(month, 2, "0"), pc.utf8_lpad(parts["day"], 2, "0"), "-")
    if "year" not in parts:
        last = datetime.now(UTC) + _AHEAD
        parts["year"] = pc.if_else(pc.greater(day, f"{last:%m-%d}"), str(last.year - 1), str(last.year))
    return pc.binary_join_element_wise(pc.binary_join_element_wise(parts["year"], day, "-"), parts["clock"], "T")


def times(prefixes: pa.Array, *, guess_year: bool = True) -> pa.Array:
    """Return each prefix's time in ISO 8601, or null. Where a relay has added its own, the most complete is taken.

    >>> times(pa.array(["Mar 14 10:00:09 relay Mar  4 2024 10:00:00 fw : ", "<14>1 - fw"])).to_pylist()
    ['2024-03-04T10:00:00', None]
    """
    encoded = prefixes.dictionary_encode()
    found = pa.nulls(len(encoded.dictionary), pa.string())
    for pattern in (_ZONED, *_WITH_YEAR, _LOCAL, *[_NO_YEAR] * guess_year):
        if found.null_count:
            found = pc.coalesce(found, _in_iso(encoded.dictionary, pattern))
    return found.take(encoded.indices)
