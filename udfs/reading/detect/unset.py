"""What a sensor has left unset: times that it writes as the start of 1970, and attributes that no record has."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from udfs.reading.columns.fields import Columns
from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import Either, Measure, Number, Part
from udfs.reading.columns.times import NO_TIME, is_zero
from udfs.reading.containers.opening import UnknownFormatError

_YEAR = 365 * 86_400 * 10**6
_TELLING_RECORDS = 3
"""Records that must lack a number which cannot be 0, before it is taken for left out. One or two may be oddities."""
_TIME_OF_DAY = re.compile(r"\s*(\d\d/\d\d[. ])?\d\d:\d\d:\d\d(\.\d+)?\s*")


def _check_dated(format_: Format, columns: Columns, where: str) -> None:
    if format_.name == "argus" and _TIME_OF_DAY.fullmatch(str(columns.raw(format_.time.fields[0])[0])):
        raise UnknownFormatError(
            f"the times in {where} have no year: print them with `ra -u`, or set RA_TIME_FORMAT",
            "their times have no year",
        )


def zero_is_unset(format_: Format, stream: Iterable[Columns], where: str | None) -> bool:
    """Tell from the first real times whether the clock starts in 1970. Refuse a finite input that has none."""
    zeros, records = set[int](), 0
    for columns in stream:
        times = format_.time.read(columns)
        if len(real := times[(times != NO_TIME) & ~is_zero(times)]):
            return bool(np.median(real) > _YEAR)
        if where and len(times) and (times == NO_TIME).all():
            _check_dated(format_, columns, where)
        zeros, records = zeros | set(np.unique(times[is_zero(times)]).tolist()), records + int(is_zero(times).sum())
        if len(zeros) > 1:
            return False
    if where and records > (0 if format_.marks else 1):
        instead = f", such as {' or '.join(format_.receipt_time)} for the time of receipt" * bool(format_.receipt_time)
        raise UnknownFormatError(
            f"every time in {where} is the start of 1970, so its exporter sent none: "
            f"name another field with --time-field{instead}",
            "all their times are the start of 1970 (see --time-field)",
        )
    return bool(format_.marks)


def _is_in(measure: Part, columns: Columns) -> bool:
    if isinstance(measure, Either):
        return _is_in(measure.better, columns) or _is_in(measure.otherwise, columns)
    return all(map(columns.has, measure.fields))


def _missing_if_absent(measure: Measure) -> Measure:
    if isinstance(measure, Either) and isinstance(measure.otherwise, Number):
        return replace(measure, otherwise=replace(measure.otherwise, absent_is_zero=False))
    return replace(measure, absent_is_zero=False) if isinstance(measure, Number) else measure


def with_absent_attributes(format_: Format, stream: Iterable[Columns], notes: list[str]) -> Format:
    """Read an attribute that no record has as missing, and not as 0.

    It keeps its place among the attributes, since saved state and the other files of a run may have it.
    """
    absent, records, not_empty = dict(format_.continuous), 0, 0
    for columns in stream:
        if not (absent := {name: measure for name, measure in absent.items() if not _is_in(measure, columns)}):
            break
        records += len(columns)
        not_empty += int((~format_.may_be_empty.marks(columns)).sum()) if format_.may_be_empty else len(columns)
    if not_empty < _TELLING_RECORDS:
        absent = {name: measure for name, measure in absent.items() if measure == _missing_if_absent(measure)}
    if not absent or not records:
        return format_
    notes.append(f"{', '.join(absent)}: in no record, so not modelled")
    continuous = format_.continuous | {name: _missing_if_absent(measure) for name, measure in absent.items()}
    return replace(format_, continuous=continuous, absent=tuple(absent))
