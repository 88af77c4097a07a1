"""Columns of text as numbers and as categories."""

import contextlib

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from udfs.reading.syntax.records import ABSENT

NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
EITHER_DECIMAL = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
"""A number whose one mark may stand between thousands, or before decimals."""


def _only_decimal(mark: str, other: str) -> str:
    """Return a pattern for numbers in which `mark` can only be the decimal mark."""
    plain = rf"(\d*{mark}(\d{{1,2}}|\d{{4,}})|(0|\d{{4,}})?{mark}\d+)([eE][+-]?\d+)?|\d+{mark}\d+[eE][+-]?\d+"
    return rf"^[+-]?({plain}|\d{{1,3}}({other}\d{{3}})+{mark}\d+|\d{{1,3}}({other}\d{{3}}){{2,}})$"


COMMA_DECIMAL, POINT_DECIMAL = _only_decimal(",", r"\."), _only_decimal(r"\.", ",")
_GROUPED_BY_BLANKS = "^[+-]?\\d{1,3}([ '\u00a0\u202f\u2019]\\d{3})+([.,]\\d+)?$"
_NOT_FINITE = r"^[+-]?(?i:inf|infinity|nan|∞|#DIV/0!|#NUM!|#NAME\?)$"
_DURATIONS = (
    r"^(?:(?P<d>-?\d+) ?(?:days?|d),? \+?)?(?P<h>\d+):(?P<m>\d\d):(?P<s>\d\d(?:\.\d+)?)$",
    r"^P(?:(?P<d>-?\d+)D)?T(?:(?P<h>\d+)H)?(?:(?P<m>\d+)M)?(?:(?P<s>\d+(?:\.\d+)?)S)?$",
    r"^(?P<d>-?\d+) days?(?P<h>)(?P<m>)(?P<s>)$",
)
_LONGEST_ADDRESS = 100
_PADDING = " \t\r\n\"'\u00a0\u202f\ufeff"


def trimmed(column: pa.Array) -> pa.Array:
    """Return the texts without padding, and null where one stands for no value."""
    texts = pc.utf8_trim(column, _PADDING)
    return pc.if_else(pc.is_in(texts, pa.array(ABSENT)), pa.scalar(None, pa.string()), texts)


def as_mask(flags: pa.Array) -> np.ndarray:
    """Return booleans for NumPy, with null as false."""
    return flags.fill_null(False).to_numpy(zero_copy_only=False)


def either(marked: np.ndarray, if_marked: pa.Array | pa.Scalar, otherwise: pa.Array) -> pa.Array:
    """Take each record's value from one of two columns."""
    if if_marked.type != otherwise.type:
        if_marked, otherwise = if_marked.cast(pa.string()), otherwise.cast(pa.string())
    return pc.if_else(pa.array(marked), if_marked, otherwise)


def _floats(column: pa.Array) -> np.ndarray:
    return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def _plain_spelling(texts: pa.Array, decimal_comma: bool) -> pa.Array:
    """Drop the marks between thousands, and make the decimal mark a point."""

    def matches(pattern: str) -> pa.Array:
        return pc.match_substring_regex(texts, pattern)

    texts = pc.replace_substring(texts, "\u2212", "-")
    texts = pc.if_else(matches(_GROUPED_BY_BLANKS), pc.replace_substring_regex(texts, r"[^\d.,+-]", ""), texts)
    either, comma, point = matches(EITHER_DECIMAL), matches(COMMA_DECIMAL), matches(POINT_DECIMAL)
    comma, point = (pc.or_(comma, either), point) if decimal_comma else (comma, pc.or_(point, either))
    from_comma = pc.replace_substring(pc.replace_substring(texts, ".", ""), ",", ".")
    return pc.if_else(comma, from_comma, pc.if_else(point, pc.replace_substring(texts, ",", ""), texts))


def to_numbers(column: pa.Array, *, decimal_comma: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers, NaN where there is none, and a mask of the texts that are no number.

    >>> numbers, bad = to_numbers(pa.array([" 5.3E7", "1,5", "1,234", "-", "many"]))
    >>> numbers.tolist(), bad.tolist()
    ([53000000.0, 1.5, 1234.0, nan, nan], [False, False, False, False, True])
    """
    if not (decimal_comma and pa.types.is_string(column.type)):
        with contextlib.suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
            return _floats(column), np.zeros(len(column), bool)
    texts = trimmed(column.cast(pa.string()))
    if decimal_comma or not pc.all(pc.match_substring_regex(texts, NUMBER)).as_py():
        texts = _plain_spelling(texts, decimal_comma)
    good = pc.match_substring_regex(texts, NUMBER)
    bad = pc.invert(pc.or_(good, pc.match_substring_regex(texts, _NOT_FINITE)))
    return _floats(pc.if_else(good, texts, None)), as_mask(bad)


def to_seconds(column: pa.Array) -> np.ndarray:
    """Return the seconds of durations that are spelled out, as by pandas or in ISO 8601, and NaN for any other text.

    >>> to_seconds(pa.array(["1 days 00:00:02.25", "0:01:00", "P0DT0H1M2.5S", "-1 days +23:59:59", "2"])).tolist()
    [86402.25, 60.0, 62.5, -1.0, nan]
    """
    texts, seconds = trimmed(column), np.full(len(column), np.nan)
    for pattern in _DURATIONS:
        parts = pc.extract_regex(texts, pattern)
        amounts = [_floats(pc.if_else(pc.equal(part, ""), "0", part)) for part in parts.flatten()]
        seconds = np.fmax(seconds, np.dot((86400, 3600, 60, 1), amounts))
    return seconds


def to_names(column: pa.Array) -> pa.StringArray:
    """Return the texts as they are written but for padding, and an empty text where there is none.

    >>> to_names(pa.array(["NA", " 1.0", "1", "-", None])).to_pylist()
    ['NA', '1.0', '1', '', '']
    """
    if not pa.types.is_string(column.type):
        return to_categories(column)
    encoded = column.dictionary_encode()
    names = pc.utf8_trim(encoded.dictionary, _PADDING)
    return pc.if_else(pc.is_in(names, pa.array(ABSENT[:3])), "", names).take(encoded.indices).fill_null("")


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
    grouped = pc.match_substring_regex(names, "^[1-9]\\d?[, '\u00a0\u202f]\\d{3}$")
    names = pc.if_else(grouped, pc.replace_substring_regex(names, r"\D", ""), names)
    return names.take(encoded.indices).fill_null("")


def to_texts(column: pa.Array) -> pa.StringArray:
    """Return the texts without padding, for addresses.

    >>> [len(text) for text in to_texts(pa.array([' "a"', None, "é" * 200])).to_pylist()]
    [1, 0, 100]
    """
    texts = pc.ascii_trim(column.cast(pa.string()), ' "').fill_null("")
    is_short = (pc.max(pc.binary_length(texts)).as_py() or 0) <= _LONGEST_ADDRESS  # Cutting is slow, and seldom needed.
    return texts if is_short else pc.utf8_slice_codeunits(texts, 0, _LONGEST_ADDRESS)
