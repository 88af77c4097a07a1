"""Columns of text as numbers and as categories."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

ABSENT = ["", "-", "(empty)", "null", "NULL", "None", "NA", "N/A", "n/a", "#N/A"]
"""What sensors and spreadsheets write where there is no value."""
NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_NOT_FINITE = r"^[+-]?(?i:inf|infinity|nan|∞)$"
_PADDING = " \t\r\n\"'\u00a0\u202f\ufeff"


def trimmed(column: pa.Array) -> pa.Array:
    """Return the texts without padding, and null where one stands for no value."""
    texts = pc.utf8_trim(column, _PADDING)
    return pc.if_else(pc.is_in(texts, pa.array(ABSENT)), pa.scalar(None, pa.string()), texts)


def as_mask(flags: pa.Array) -> np.ndarray:
    """Return booleans for NumPy, with null as false."""
    return flags.fill_null(False).to_numpy(zero_copy_only=False)


def _floats(column: pa.Array) -> np.ndarray:
    return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def to_numbers(column: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers, NaN where there is none, and a mask of the texts that are no number.

    >>> to_numbers(pa.array([" 5.3E7", "-", "many"]))
    (array([53000000.,       nan,       nan]), array([False, False,  True]))
    """
    try:
        return _floats(column), np.zeros(len(column), bool)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        pass
    texts = trimmed(column.cast(pa.string()))
    good = pc.match_substring_regex(texts, NUMBER)
    bad = pc.invert(pc.or_(good, pc.match_substring_regex(texts, _NOT_FINITE)))
    return _floats(pc.if_else(good, texts, None)), as_mask(bad)


def to_categories(column: pa.Array) -> pa.StringArray:
    """Return one spelling for each value, and an empty text where there is none.

    >>> to_categories(pa.array(["80", " 80.0", "-", None, "udp"])).to_pylist()
    ['80', '80', '', '', 'udp']
    """
    encoded = column.dictionary_encode()
    values = encoded.dictionary
    if pa.types.is_floating(values.type):
        whole = pc.and_(pc.equal(values, pc.floor(values)), pc.less(pc.abs(values), 1e18))
        integers = pc.if_else(whole, values, None).cast(pa.int64(), safe=False)
        values = pc.coalesce(integers.cast(pa.string()), values.cast(pa.string()))
    names = trimmed(values.cast(pa.string()))
    names = pc.replace_substring_regex(names, r"^(\d+)[.,]0+$", r"\1")
    return names.take(encoded.indices).fill_null("")


def to_texts(column: pa.Array) -> pa.StringArray:
    """Return the texts without padding, for values that are only carried along."""
    return pc.utf8_slice_codeunits(pc.ascii_trim(column.cast(pa.string()), ' "'), 0, 100).fill_null("")
