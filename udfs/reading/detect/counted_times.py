"""Times that are written as numbers, and do not count from 1970. They are told by their size."""

import time

import numpy as np
import pyarrow as pa

from udfs.reading.columns.fields import Columns
from udfs.reading.columns.mapping import Format
from udfs.reading.columns.time_formats import COUNTS, EPOCH
from udfs.reading.columns.times import from_epoch
from udfs.reading.columns.values import to_numbers

_MOST_DAYS = 1000
"""Over a longer span, numbers of the size of Excel's dates are more likely the seconds since a capture began."""
_FROM_2000_TO_2100 = {
    "excel": (36_526, 73_051),
    "filetime": (1.259e17, 1.575e17),
    "ticks": (6.308e17, 6.624e17),
    "%Y%m%d": (2.0000101e7, 2.1e7),
    "%Y%m%d%H%M": (2.0000101e11, 2.1e11),
    "%Y%m%d%H%M%S": (2.0000101e13, 2.1e13),
    "%Y%m%d%H%M%S%f": (2.0000101e16, 2.1e16),
}
"""As epoch times, all of these would be before 1992 or after 2200."""
_START_OF_1990 = 631_152_000 * 10**6
"""No flow log is older."""


def _may_be_days(numbers: np.ndarray) -> bool:
    """No log is dated in the future."""
    tomorrow = COUNTS["excel"].at_1970 + time.time() / 86400 + 2
    return bool(np.ptp(numbers) < _MOST_DAYS and numbers.max() < tomorrow)


def time_format_of(format_: Format, columns: Columns, notes: list[str]) -> str | None:
    """Return what --time-format should be for an input with these first records, or None for the usual forms."""
    column = columns.raw(format_.time.fields[0])
    if format_.may_start_in_1970 or not columns.has(format_.time.fields[0]):
        return None
    numbers = to_numbers(column.drop_null()[:1000], decimal_comma=columns.conventions.decimal_comma)[0]
    if not len(real := numbers[numbers > 0]) or 2 * np.isnan(numbers).sum() >= len(numbers):
        return None
    for name, (least, most) in _FROM_2000_TO_2100.items():
        if least <= real.min() and real.max() < most and (name != "excel" or _may_be_days(real)):
            notes.append(f"times are read as by --time-format {name}; --time-format {EPOCH} counts them from 1970")
            return name
    if not pa.types.is_timestamp(column.type) and 0 <= (usual := np.median(from_epoch(real))) < _START_OF_1990:
        year = np.datetime64(int(usual), "us").astype("M8[Y]")
        notes.append(
            f"times such as {real[0]:.15g} look like no dates: they are read as epoch times, so results are dated "
            f"{year}. That does no harm if they are the seconds since a capture "
            f"began, which --time-format {EPOCH} confirms. Otherwise give another --time-format or --time-field"
        )
    return None
