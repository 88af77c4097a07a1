"""Columns of times, in the spellings that sensors and spreadsheets use."""

import contextlib
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from udfs.reading.columns.conventions import Conventions
from udfs.reading.columns.time_formats import COUNTS, EPOCH, respelled
from udfs.reading.columns.values import as_mask, to_categories, to_numbers, trimmed
from udfs.reading.containers.blocks import decode
from udfs.reading.syntax.zones import MINUTES_EAST

NO_TIME = -1
LAST_TIME = 7_258_118_400_000_000
"""The year 2200, in microseconds. A time from then on, or before 1970, is a bad time."""

_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_MONTH = f"((?:{'|'.join(_MONTHS)}))[A-Z]*\\.?"
_REWRITES = [
    (r"^(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,?\s+", ""),
    (rf"^{_MONTH}\s+(\d\d?)\s+(\d\d:\S+)(\s+[A-Z]{{3,5}})?\s+(\d{{4}})$", r"\2/\1/\5 \3\4"),
    (rf"^{_MONTH}[\s-]+(\d\d?)(?:ST|ND|RD|TH)?,?[\s-]+(\d{{4}})(?:\s+(?:AT|@))?", r"\2/\1/\3"),
    (rf"^(\d\d?)(?:ST|ND|RD|TH|\.)?[\s/-]*{_MONTH},?[\s/-]*(\d{{2,4}})", r"\1/\2/\3"),
    (r"^(\d{4})(\d\d)(\d\d)[T _-](\d\d):?(\d\d):?(\d\d)", r"\1-\2-\3 \4:\5:\6"),
]
"""Dates with a weekday, a month's name or no separators, to the one form that `_TIME` takes."""
_TIME = (
    rf"^(?P<a>\d{{1,4}})[-/.] ?(?P<b>\d{{1,2}}|{'|'.join(_MONTHS)})[-/.] ?(?P<c>\d{{1,4}})\.?"
    r"(?:(?:T|,?\s+|[_:.+-])(?P<hour>\d{1,2})[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r"[\s\x{a0}\x{202f}]*(?P<half>[AP]\.?M\.?)?)?"
    r"\s*(?P<zone>Z|[A-Z]{3,5}|\pL[\pL. ]+(?:TIME|ZEIT))?"
    r"(?:(?P<sign>[+-])(?P<east>\d\d?):?(?P<east_minute>\d\d)?(?: \(?[A-Z]{3,5}\)?)?)?$"
)
OFFICE_MORNING = 8
_CONTINUES_WITHIN = 2 * 3600 * 10**6
_HALVES = {
    "AM": ("上午", "午前", "오전", "VORM.", "A. M.", "A.\u00a0M.", "ÖÖ", "ص", "DOP.", "DE.", "FM", "AP.", "SA"),
    "PM": ("下午", "午後", "오후", "NACHM.", "P. M.", "P.\u00a0M.", "ÖS", "م", "ODP.", "DU.", "EM", "IP.", "CH"),
}
"""As Java writes them in other locales."""
_CODE_PAGES = "gbk", "shift_jis", "euc_kr"
"""Windows saves the first three marks in these. Lines that are not UTF-8 have been decoded as cp1252."""


@dataclass(frozen=True)
class Spelled:
    """The parts of times as they are written; -1 where a number is not given. The date is `a`, `b` and `c`."""

    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    hour: np.ndarray
    minute: np.ndarray
    second: np.ndarray
    fraction: np.ndarray
    east: np.ndarray
    """The zone's minutes east of Greenwich."""
    named_month: np.ndarray
    am: np.ndarray
    pm: np.ndarray
    zoned: np.ndarray
    unknown_zone: np.ndarray
    """Whether a zone is named that does not tell the offset. --timezone must then say which it is."""

    @property
    def year_first(self) -> np.ndarray:
        return self.a > 31

    @staticmethod
    def days(a: np.ndarray, b: np.ndarray, c: np.ndarray, day_first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the days since the epoch, and whether each date exists."""
        year, month = np.where(a > 31, a, c), np.where((a > 31) | day_first, b, a)
        year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
        months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
        days = months.astype("M8[D]") + (np.where(a > 31, c, np.where(day_first, a, b)) - 1)
        exists = (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months) & (year >= 1969) & (year < 2200)
        return days.astype(np.int64), exists


def from_epoch(numbers: np.ndarray) -> np.ndarray:
    """Return microseconds from seconds, ms, µs or ns since the epoch, told apart by their size.

    >>> from_epoch(np.array([1.5e9, 1.5e12, 1.5e15, 1.5e18, np.nan])).tolist()
    [1500000000000000, 1500000000000000, 1500000000000000, 1500000000000000, -1]
    """
    with np.errstate(invalid="ignore", over="ignore"):
        scaled = np.rint(numbers * 1e6)
        if not (numbers < 1e11).all():
            larger = np.where(numbers < 1e14, numbers * 1e3, np.where(numbers < 1e17, numbers, numbers / 1e3))
            scaled = np.where(numbers < 1e11, scaled, np.rint(larger))
        return np.where((scaled >= 0) & (scaled < LAST_TIME), scaled, NO_TIME).astype(np.int64)


def is_zero(times: np.ndarray) -> np.ndarray:
    """Mark the start of 1970, as it is printed in any zone."""
    return (times >= 0) & (times <= 14 * 3600 * 10**6) & (times % (900 * 10**6) == 0)


def _in_zone(wall: pa.Array, conventions: Conventions) -> np.ndarray:
    """Return microseconds since the epoch."""
    zone = conventions.zone
    if zone[0] in "+-" and wall.type.tz is None:
        wall = pc.subtract(
            wall.cast(pa.int64()), int(zone[0] + "1") * (int(zone[1:3]) * 60 + int(zone[4:])) * 60_000_000
        )
    elif zone != "UTC" and wall.type.tz is None:
        wall = pc.assume_timezone(
            wall, zone, ambiguous="latest" if conventions.second_pass else "earliest", nonexistent="latest"
        )
    return wall.cast(pa.int64()).fill_null(NO_TIME).to_numpy()


def _with_english_halves(texts: pa.Array) -> pa.Array:
    """Replace another language's mark for morning or afternoon, before or after the time of day."""
    for half, marks in _HALVES.items():
        misread = [decode(mark.encode(page)).upper() for mark, page in zip(marks, _CODE_PAGES, strict=False)]
        mark, clock = "|".join(rf"\Q{spelling}\E" for spelling in (*marks, *misread)), r"(\d\d?:\d\d(?::[\d.]+)?)"
        for pattern in (rf"{clock}\s*(?:{mark})$", rf"(?:{mark})\s*{clock}$"):
            texts = pc.replace_substring_regex(texts, pattern, rf"\1 {half}")
    return texts


def spell_out(texts: pa.Array) -> Spelled:
    texts = pc.utf8_upper(texts)
    parts = pc.extract_regex(texts, _TIME)
    if parts.null_count > texts.null_count and pc.any(pc.match_substring_regex(texts, r"[^\d\s.,:/+-]")).as_py():
        texts = _with_english_halves(texts)
        parts = pc.extract_regex(texts, _TIME)
    if (
        parts.null_count > texts.null_count
        and pc.any(pc.match_substring_regex(texts, r"[A-Z]{3}|^\d{8}[T _-]")).as_py()
    ):
        for pattern, replacement in _REWRITES:
            texts = pc.replace_substring_regex(texts, pattern, replacement)
        parts = pc.extract_regex(texts, _TIME)
    text = {field.name: column.fill_null("") for field, column in zip(parts.type, parts.flatten(), strict=True)}
    text["fraction"] = pc.utf8_slice_codeunits(pc.utf8_rpad(text["fraction"], 6, "0"), 0, 6)
    month = pc.index_in(text["b"], pa.array(_MONTHS))
    text["b"] = pc.coalesce(pc.add(month, 1).cast(pa.string()), text["b"])

    def number(name: str) -> np.ndarray:
        return pc.if_else(pc.equal(text[name], ""), "-1", text[name]).cast(pa.int64()).to_numpy()

    def starts(name: str, letter: str) -> np.ndarray:
        return as_mask(pc.starts_with(text[name], letter))

    east = (np.maximum(number("east"), 0) * 60 + np.maximum(number("east_minute"), 0)) * np.where(
        starts("sign", "-"), -1, 1
    )
    zone = pc.index_in(text["zone"], pa.array(list(MINUTES_EAST)))
    has_offset = number("east") >= 0
    east = np.where(has_offset, east, np.array([*MINUTES_EAST.values(), 0])[zone.fill_null(-1).to_numpy()])
    zoned = has_offset | as_mask(zone.is_valid())
    unknown_zone = ~zoned & as_mask(pc.not_equal(text["zone"], ""))
    a, b, c, hour, minute, second, fraction = map(number, ("a", "b", "c", "hour", "minute", "second", "fraction"))
    halves = starts("half", "A"), starts("half", "P")
    return Spelled(
        a, b, c, hour, minute, second, fraction, east, as_mask(month.is_valid()), *halves, zoned, unknown_zone
    )


def _is_afternoon(hours: np.ndarray, lines: np.ndarray, afternoons: tuple[tuple[int, int], ...]) -> np.ndarray:
    """`hours` are 12 · day + hour mod 12."""
    keys, starts = np.array([*afternoons, (2**62, 0)]).T
    at = np.searchsorted(keys, hours)
    return np.where(keys[at] == hours, lines >= starts[at], hours % 12 < OFFICE_MORNING)


def _from_spellings(texts: pa.Array, at: np.ndarray, conventions: Conventions, lines: np.ndarray) -> np.ndarray:
    """Read the times texts[at]."""
    spelled = Spelled(*(part[at] for part in vars(spell_out(texts)).values()))
    days, valid = Spelled.days(spelled.a, spelled.b, spelled.c, spelled.named_month | conventions.day_first)
    hour, twelve, afternoon = np.maximum(spelled.hour, 0), spelled.am | spelled.pm, spelled.pm
    if conventions.afternoons is not None:
        unmarked = ~twelve & (hour >= 1) & (hour <= 12)
        twelve = twelve | unmarked
        afternoon = afternoon | (unmarked & _is_afternoon(12 * days + hour % 12, lines, conventions.afternoons))
    minute, second = np.maximum(spelled.minute, 0), np.maximum(spelled.second, 0)
    valid &= (spelled.a >= 0) & (hour < np.where(twelve, 13, 24)) & (minute < 60) & (second <= 60)
    valid &= ~spelled.unknown_zone | (conventions.zone != "UTC")
    hour = np.where(twelve, hour % 12 + 12 * afternoon, hour)
    wall = np.where(valid, (days * 86400 + hour * 3600 + minute * 60 + second) * 1_000_000 + spelled.fraction, 0)
    local = _in_zone(pa.array(wall, pa.timestamp("us")), conventions)
    if conventions.afternoons is not None and conventions.is_live and conventions.near is not None:
        other_half = local + np.where(afternoon, -1, 1) * 12 * 3600 * 10**6
        local = np.where(unmarked & (np.abs(other_half - conventions.near) < _CONTINUES_WITHIN), other_half, local)
    return np.where(valid, np.where(spelled.zoned, wall - spelled.east * 60_000_000, local), NO_TIME)


def _from_texts(column: pa.Array, conventions: Conventions, lines: np.ndarray) -> np.ndarray:
    """Try the spellings that Arrow reads at speed, on a first value and then on all."""
    types = [pa.float64()] * (not conventions.decimal_comma)
    types += [pa.timestamp("us"), pa.timestamp("us", "UTC")] * (conventions.afternoons is None)
    for type_ in types:
        with contextlib.suppress(pa.ArrowInvalid):
            column[:1].cast(type_)
            return to_times(column.cast(type_), conventions, lines)
    encoded = column.fill_null("").dictionary_encode()
    texts, at = trimmed(encoded.dictionary), encoded.indices.to_numpy()
    numbers = to_numbers(texts, decimal_comma=conventions.decimal_comma)[0][at]
    return np.where(np.isnan(numbers), _from_spellings(texts, at, conventions, lines), from_epoch(numbers))


def _in_format(column: pa.Array, conventions: Conventions, lines: np.ndarray, name: str) -> np.ndarray:
    """Read the times as --time-format says."""
    if name != EPOCH and name not in COUNTS:
        encoded = to_categories(column).dictionary_encode()
        texts, at = respelled(encoded.dictionary, name), encoded.indices.to_numpy()
        return _from_spellings(pc.ascii_rtrim(texts, " "), at, replace(conventions, day_first=True), lines)
    numbers = to_numbers(column, decimal_comma=conventions.decimal_comma)[0]
    if name == EPOCH:
        return from_epoch(numbers)
    unit, at_1970, is_local = COUNTS[name]
    with np.errstate(invalid="ignore", over="ignore"):
        exact = np.round((numbers - at_1970) * unit, -3)  # These numbers do not hold microseconds.
    valid = (exact >= 0) & (exact < LAST_TIME)
    times = np.where(valid, exact, 0).astype(np.int64)
    return np.where(valid, _in_zone(pa.array(times, pa.timestamp("us")), conventions) if is_local else times, NO_TIME)


def to_times(column: pa.Array, conventions: Conventions, lines: np.ndarray) -> np.ndarray:
    """Return microseconds since the epoch, and NO_TIME where there is no usable time.

    >>> texts = pa.array(["14/07/2017 02:40:00 AM", "2017-07-14T04:40:00+0200", "soon"])
    >>> to_times(texts, Conventions(), np.arange(3)).tolist()
    [1500000000000000, 1500000000000000, -1]
    """
    if conventions.time_format and not pa.types.is_timestamp(column.type):
        times = _in_format(column, conventions, lines, conventions.time_format)
    elif pa.types.is_string(column.type):
        times = _from_texts(column, conventions, lines)
    elif pa.types.is_timestamp(column.type):
        times = _in_zone(column.cast(pa.timestamp("us", column.type.tz), safe=False), conventions)
    else:
        times = from_epoch(to_numbers(column)[0])
    return np.where((times >= 0) & (times < LAST_TIME), times, NO_TIME)
