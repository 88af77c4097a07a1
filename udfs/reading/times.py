"""Columns of times, in the spellings that sensors and spreadsheets use."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from udfs.reading.values import to_numbers, trimmed

NO_TIME = -1
LAST_TIME = 7_258_118_400_000_000
"""The year 2200, in microseconds. A time from then on, or before 1970, is a bad time."""

_CLOCK = (
    r"(?:(?:T|,?\s+|[_:])(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r"\s*(?P<half>[AP]\.?M\.?)?)?\s*(?P<zone>Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<east>\d\d):?(?P<east_minute>\d\d)?)?$"
)
_NUMERIC_DATE = r"^(?P<a>\d{1,4})[-/.](?P<b>\d{1,2})[-/.](?P<c>\d{1,4})"


@dataclass(frozen=True)
class TimeStyle:
    """What a file's times leave unsaid."""

    zone: str = "UTC"
    day_first: bool = True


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


def _in_zone(wall: pa.Array, zone: str) -> np.ndarray:
    """Return microseconds since the epoch. An hour that the clocks repeat is read as its first passing."""
    if zone[0] in "+-" and wall.type.tz is None:
        wall = pc.subtract(
            wall.cast(pa.int64()), int(zone[0] + "1") * (int(zone[1:3]) * 60 + int(zone[4:])) * 60_000_000
        )
    elif zone != "UTC" and wall.type.tz is None:
        wall = pc.assume_timezone(wall, zone, ambiguous="earliest", nonexistent="latest")
    return wall.cast(pa.int64()).fill_null(NO_TIME).to_numpy()


def _split(texts: pa.Array) -> dict[str, np.ndarray]:
    """Return the parts of each time as numbers, -1 where a part is not given."""
    parts = pc.extract_regex(pc.utf8_upper(texts), _NUMERIC_DATE + _CLOCK)
    fields = {field.name: column.fill_null("") for field, column in zip(parts.type, parts.flatten(), strict=True)}
    fields["fraction"] = pc.utf8_slice_codeunits(pc.utf8_rpad(fields["fraction"], 6, "0"), 0, 6)
    half, zone, sign = fields.pop("half"), fields.pop("zone"), fields.pop("sign")
    out = {
        name: pc.if_else(pc.equal(text, ""), "-1", text).cast(pa.int64()).to_numpy() for name, text in fields.items()
    }
    flags = {"am": pc.starts_with(half, "A"), "pm": pc.starts_with(half, "P"), "west": pc.equal(sign, "-")}
    flags["zoned"] = pc.or_(pc.not_equal(zone, ""), pc.not_equal(sign, ""))
    return out | {name: flag.to_numpy(zero_copy_only=False) for name, flag in flags.items()}


def _from_spellings(texts: pa.Array, style: TimeStyle) -> np.ndarray:
    part = _split(texts)
    a, b, c, hour = part["a"], part["b"], part["c"], np.maximum(part["hour"], 0)
    year_first = a > 31
    year = np.where(year_first, a, c)
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    month = np.where(year_first | style.day_first, b, a)
    day = np.where(year_first, c, a if style.day_first else b)
    twelve = part["am"] | part["pm"]
    minute, second = np.maximum(part["minute"], 0), np.maximum(part["second"], 0)
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1)
    valid = (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months) & (year >= 1969) & (year < 2200)
    valid &= (hour < np.where(twelve, 13, 24)) & (minute < 60) & (second <= 60)
    hour = np.where(twelve, hour % 12 + 12 * part["pm"], hour)
    wall = (days.astype(np.int64) * 86400 + hour * 3600 + minute * 60 + second) * 1_000_000 + part["fraction"]
    wall = np.where(valid, wall, 0)
    east = (np.maximum(part["east"], 0) * 60 + np.maximum(part["east_minute"], 0)) * 60_000_000
    zoned = wall - np.where(part["west"], -east, east)
    times = np.where(part["zoned"], zoned, _in_zone(pa.array(wall, pa.timestamp("us")), style.zone))
    return np.where(valid, times, NO_TIME)


def _from_texts(column: pa.Array, style: TimeStyle) -> np.ndarray:
    try:
        return from_epoch(column.cast(pa.float64()).to_numpy(zero_copy_only=False))
    except pa.ArrowInvalid:
        pass
    for iso in (pa.timestamp("us"), pa.timestamp("us", "UTC")):
        try:
            return _in_zone(column.cast(iso), style.zone)
        except pa.ArrowInvalid:
            pass
    encoded = column.fill_null("").dictionary_encode()
    texts = trimmed(encoded.dictionary)
    numbers, _ = to_numbers(texts)
    times = np.where(np.isnan(numbers), _from_spellings(texts, style), from_epoch(numbers))
    return times[encoded.indices.to_numpy()]


def to_times(column: pa.Array, style: TimeStyle) -> np.ndarray:
    """Return microseconds since the epoch, and NO_TIME where there is no usable time.

    >>> to_times(pa.array(["14/07/2017 02:40:00 AM", "2017-07-14T04:40:00+0200", "soon"]), TimeStyle()).tolist()
    [1500000000000000, 1500000000000000, -1]
    """
    times = _from_texts(column, style) if pa.types.is_string(column.type) else from_epoch(to_numbers(column)[0])
    return np.where((times >= 0) & (times < LAST_TIME), times, NO_TIME)
