"""Writing many numbers of three significant digits into a text, for a tenth of the time that Python would take."""

import math

import numpy as np

from udfs.kernels.compiling import inlined, kernel

NUMBER = "\0"
"""It marks a number's place. JSON never holds this character as it is."""
_ZERO, _POINT, _EXPONENT, _PLUS, _MINUS = b"0.e+-"
_NULL, _LONGEST = tuple(b"null"), 18
_SMALLEST = 1e-300
_POWERS = 10.0 ** np.arange(309)


@inlined
def _three_digits(value: float) -> tuple[int, int]:
    """Return the digits as a whole number, and the power of ten of the first."""
    if value < _SMALLEST:
        return 0, 0
    power = math.floor(math.log10(value))
    digits = round(value / _POWERS[power - 2] if power > 2 else value * _POWERS[2 - power])
    return (100, power + 1) if digits == 1000 else (digits, power)


@inlined
def _write(text: np.ndarray, at: int, value: float) -> int:
    """Write a number as `repr` would after rounding. Return where it ends."""
    digits, power = _three_digits(value)
    count, is_plain = 3 if digits % 10 else 2 if digits % 100 else 1, -4 <= power < 16
    first = power if is_plain else 0
    for place in range(max(first, 0), min(first - count + 1, -1 if is_plain else 0) - 1, -1):
        if place == -1:
            text[at], at = _POINT, at + 1
        digit = digits // (100, 10, 1)[first - place] % 10 if 0 <= first - place < 3 else 0
        text[at], at = _ZERO + digit, at + 1
    if not is_plain:
        text[at], text[at + 1], at = _EXPONENT, _MINUS if power < 0 else _PLUS, at + 2
        for unit in (100, 10, 1):
            text[at], at = _ZERO + abs(power) // unit % 10, at + (unit < 100 or abs(power) >= 100)
    return at


@kernel
def _filled(template: np.ndarray, values: np.ndarray) -> np.ndarray:
    text, at, written = np.empty(len(template) + _LONGEST * len(values), np.uint8), 0, 0
    for byte in template:
        if byte:
            text[np.uintp(at)], at = byte, at + 1
            continue
        if written == len(values):
            raise ValueError("the template has more places than there are values")
        value, written = values[written], written + 1
        if value < np.inf:
            at = _write(text, at, value)
        else:
            for letter in _NULL:
                text[at], at = letter, at + 1
    return text[:at]


def with_numbers(template: str, values: np.ndarray) -> str:
    """Put a value in each place of NUMBER. None may be negative, and one that is not finite becomes JSON's null.

    >>> with_numbers(f"[{NUMBER}, {NUMBER}, {NUMBER}]", np.array([1234.5, 0.000012345, np.nan]))
    '[1230.0, 1.23e-05, null]'
    """
    return _filled(np.frombuffer(template.encode(), np.uint8), values).tobytes().decode()
