"""Logarithms with no branch and no call of the C library, so that a loop over them is compiled to vector code.

Each is exact to about 1e-14, for a positive and finite float64.
"""

import math

import numpy as np

from udfs.kernels.compiling import inlined

_ROOT_HALF = np.float64(math.sqrt(0.5)).view(np.uint64)
_ONE = np.float64(1).view(np.uint64)
_MANTISSA_BITS = np.uint64(52)
_SHIFT = 8


@inlined
def log(x: float) -> float:
    """Split x into a power of 2 and a factor near 1, whose log is twice the artanh of (factor - 1) / (factor + 1)."""
    bits = np.float64(x).view(np.uint64)
    biased_exponent = (bits + (_ONE - _ROOT_HALF)) >> _MANTISSA_BITS
    factor = float(np.uint64(bits - (biased_exponent << _MANTISSA_BITS) + _ONE).view(np.float64))
    # AVX2 cannot convert a 64-bit integer to a float.
    exponent = float(np.int32(biased_exponent)) - 1023
    s = (factor - 1) / (factor + 1)
    q = s * s
    tail = 1 / 9 + q * (1 / 11 + q * (1 / 13 + q * (1 / 15 + q * (1 / 17 + q / 19))))
    return exponent * math.log(2) + 2 * s * (1 + q * (1 / 3 + q * (1 / 5 + q * (1 / 7 + q * tail))))


@inlined
def log_gamma(x: float) -> float:
    """Stirling's series at x + 8, less the log of the factors between. x must be below 1e30."""
    factors, z = 1.0, x + _SHIFT
    for step in range(_SHIFT):
        factors *= x + step
    r = 1 / (z * z)
    series = 1 / 12 - r * (1 / 360 - r * (1 / 1260 - r * (1 / 1680 - r * (1 / 1188 - r * (691 / 360360)))))
    return (z - 0.5) * log(z) - z + 0.5 * math.log(2 * math.pi) + series / z - log(factors)
