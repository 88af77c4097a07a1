"""Inferring a file's conventions, such as day or month first, from as much of it as needed. Guesses get a note."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from udfs.reading.columns.conventions import Conventions
from udfs.reading.columns.fields import Columns
from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import Either, Elapsed
from udfs.reading.columns.times import Spelled, spell_out
from udfs.reading.columns.values import COMMA_DECIMAL, EITHER_DECIMAL, POINT_DECIMAL, trimmed
from udfs.reading.containers.opening import UnknownFormatError
from udfs.reading.detect.counted_times import time_format_of
from udfs.reading.detect.half_days import crosses_noon, infer_afternoons
from udfs.reading.detect.unset import with_absent_attributes, zero_is_unset
from udfs.reading.flags import Flags, with_duration_unit

ASSUMED_ORDER = "dates are taken to have the"
_BLOCKS_FOR_UNIT = 2


@dataclass
class _Sniffed:
    votes: Counter[str] = field(default_factory=Counter)
    open_dates: set[tuple[int, int, int]] = field(default_factory=set)
    """Dates that exist in either order of day and month."""
    dates: list[np.ndarray] = field(default_factory=list)
    """Of times that may be on a 12-hour clock: rows of the date's three numbers, the hour, and the line."""

    def add_times(self, columns: Columns, column: pa.Array) -> None:
        encoded = column.fill_null("").dictionary_encode()
        spelled = spell_out(trimmed(encoded.dictionary))
        a, b, hour, dated = spelled.a, spelled.b, spelled.hour, spelled.a >= 0
        either = dated & ~spelled.year_first & ~spelled.named_month
        names_zone = spelled.zoned | spelled.unknown_zone
        self.votes.update(
            dated=int(dated.sum()),
            unknown_zone=int(spelled.unknown_zone.sum()),
            either=int((either & (a != b)).sum()),
            year_last=int(either.sum()),
            dmy=int((either & (a > 12) & (b <= 12)).sum()),
            mdy=int((either & (b > 12) & (b <= 31) & (a <= 12)).sum()),
            full_clock=int((dated & ((hour > 12) | (hour < 1) | spelled.am | spelled.pm | names_zone)).sum()),
        )
        self.open_dates |= set(map(tuple, np.array([a, b, spelled.c]).T[either & (a <= 12) & (b <= 12)].tolist()))
        if not self.votes["full_clock"]:
            at = encoded.indices.to_numpy()
            table = np.array([a[at], b[at], spelled.c[at], hour[at], spelled.named_month[at], columns.lines], np.int32)
            self.dates.append(table[:, dated[at]])

    def add_numbers(self, column: pa.Array) -> None:
        texts = trimmed(column.unique())
        for name, pattern in (("comma", COMMA_DECIMAL), ("point", POINT_DECIMAL), ("either_mark", EITHER_DECIMAL)):
            self.votes[name] += pc.sum(pc.match_substring_regex(texts, pattern)).as_py() or 0
        self.votes["either_comma"] += pc.sum(pc.match_substring_regex(texts, r"^[1-9]\d{0,2},\d{3}$")).as_py() or 0


def _sniff(stream: Iterable[Columns], format_: Format, flags: Flags, semicolons: bool) -> _Sniffed:
    sniffed = _Sniffed()
    numeric = {
        source
        for measure in format_.continuous.values()
        if not isinstance(measure.otherwise if isinstance(measure, Either) else measure, Elapsed)
        for source in measure.fields
    }
    for columns in stream:
        time, votes = columns.raw(format_.time.fields[0]), sniffed.votes
        if pa.types.is_string(time.type) and not flags.time_format:
            sniffed.add_times(columns, time)
        if flags.decimal == "auto" and not votes["comma"] + votes["point"]:
            for column in (columns.raw(source) for source in (*numeric, format_.time.fields[0])):
                if pa.types.is_string(column.type):
                    sniffed.add_numbers(column)
        order_open = flags.date_order == "auto" and votes["year_last"] and not votes["dmy"] + votes["mdy"]
        clock_open = flags.clock == "auto" and votes["dated"] and not votes["full_clock"]
        mark_open = (
            flags.decimal == "auto" and (semicolons or votes["either_comma"]) and not votes["comma"] + votes["point"]
        )
        if len(columns) and not (order_open or clock_open or mark_open):
            break
    return sniffed


def _days(dates: np.ndarray, day_first: bool) -> np.ndarray:
    return Spelled.days(dates[0].astype(np.int64), dates[1], dates[2], day_first | dates[4].astype(bool))[0]


def _day_first(sniffed: _Sniffed, flags: Flags, notes: list[str]) -> bool:
    votes = sniffed.votes
    if flags.date_order != "auto":
        return flags.date_order == "dmy"
    if votes["either"] and sniffed.open_dates and not votes["dmy"] + votes["mdy"]:
        # Consecutive days are more likely than the same day of consecutive months.
        a, b, c = np.array(list(sniffed.open_dates)).T
        as_dmy, as_mdy = (np.ptp(Spelled.days(a, b, c, np.array(order))[0]) for order in (True, False))
        day_first = bool(as_dmy <= 3 * as_mdy)
        taken, other = ("day before the month", "mdy") if day_first else ("month before the day", "dmy")
        notes.append(f"{ASSUMED_ORDER} {taken}; --date-order {other} changes that")
        return day_first
    if votes["dmy"] and votes["mdy"]:
        notes.append("dates disagree on the order of day and month, and the more frequent is taken; see --date-order")
    return votes["dmy"] >= votes["mdy"]


def _afternoons(
    sniffed: _Sniffed, format_: Format, flags: Flags, day_first: bool, whole: bool, notes: list[str]
) -> tuple[tuple[int, int], ...] | None:
    if flags.clock != "auto":
        return () if flags.clock == "office" else None
    if sniffed.votes["full_clock"] or not sniffed.votes["dated"]:
        return None
    dates = np.concatenate(sniffed.dates, axis=1)
    hours, lines = 12 * _days(dates, day_first) + dates[3] % 12, dates[5]
    if not (format_.twelve_hours and sniffed.votes["year_last"]) and not crosses_noon(hours, lines):
        return None
    pairs, all_inferred = infer_afternoons(hours, lines, whole=whole)
    how = "the order of the rows tells which" if all_inferred else "12 to 7 o'clock are taken as afternoon"
    how += " where the rows around them do not tell" * (bool(pairs) and not all_inferred)
    notes.append(f"times are on a 12-hour clock with no AM or PM, and {how}; --clock 24h takes them as written")
    return pairs


def _decimal_comma(votes: Counter[str], flags: Flags, semicolons: bool, notes: list[str]) -> bool:
    if flags.decimal != "auto":
        return flags.decimal == "comma"
    if votes["comma"] or votes["point"]:
        return votes["comma"] > votes["point"]
    if votes["either_comma"] or (semicolons and votes["either_mark"]):
        comma = semicolons and bool(votes["either_comma"])
        notes.append(f"the decimal mark is taken to be a {'comma' if comma else 'point'}; --decimal changes that")
        return comma
    return False


def _with_duration_unit(format_: Format, stream: Iterable[Columns], notes: list[str]) -> Format:
    if not format_.duration_unit:
        return format_
    clues = islice(stream, _BLOCKS_FOR_UNIT)
    seconds = next((found for columns in clues if (found := format_.duration_unit(columns))), None)
    if seconds is None:
        notes.append("durations are taken to be in microseconds; --duration-unit changes that")
    return with_duration_unit(format_, seconds) if seconds else replace(format_, duration_unit=None)


def _first(stream: Iterable[Columns]) -> list[Columns]:
    return list(islice((columns for columns in stream if len(columns)), 1))


def _remarks(format_: Format, columns: Columns) -> Iterable[str]:
    return dict.fromkeys(text for rule, text in format_.all_remarks if rule.marks(columns).any())


def infer(
    format_: Format,
    flags: Flags,
    read: Callable[[Conventions], Iterable[Columns]],
    notes: list[str],
    *,
    where: str | None,
    semicolons: bool = False,
) -> tuple[Format, Conventions]:
    """Infer how dates, hours and decimals are written, the unit of durations, and what the sensor has left unset.

    `read` yields the records from the start. `where` names a finite input, and is None if only its start is known.
    """
    sniffed = _sniff(read(Conventions()), format_, flags, semicolons)
    if 2 * sniffed.votes["unknown_zone"] > sniffed.votes["dated"] and flags.timezone == "UTC":
        raise UnknownFormatError(
            f"the times in {where or 'the input'} name a zone that is unknown or has several meanings, as CST and IST "
            "have: give --timezone, such as America/Chicago",
            "the zone of their times is not clear (see --timezone)",
        )
    day_first, whole = _day_first(sniffed, flags, notes), where is not None
    conventions = Conventions(
        flags.timezone,
        day_first,
        _decimal_comma(sniffed.votes, flags, semicolons, notes),
        _afternoons(sniffed, format_, flags, day_first, whole, notes),
        is_live=not whole,
        time_format=flags.time_format,
    )
    first = _first(read(conventions))
    if first and not flags.time_format and (time_format := time_format_of(format_, first[0], notes)):
        conventions = replace(conventions, time_format=time_format)
        first = _first(read(conventions))
    notes += (text for columns in first for text in _remarks(format_, columns.original or columns))

    def again() -> Iterable[Columns]:
        """Most questions are settled by the first records, which are then read only once."""
        yield from first
        yield from islice((columns for columns in read(conventions) if len(columns)), 1, None)

    format_ = with_absent_attributes(_with_duration_unit(format_, again(), notes), again(), notes)
    return format_, replace(conventions, zero_is_unset=zero_is_unset(format_, again(), where))
