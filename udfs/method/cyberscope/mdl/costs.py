"""The model's side of the description length, in bits."""

import math

import numpy as np

from udfs.method.cyberscope.opsifi.decomposition import Candidate

FLOAT_BITS = 8
"""The paper's cost of one parameter."""


def log_star(n: int) -> float:
    """Return Rissanen's universal code length of an integer; 0 for none.

    >>> round(log_star(16), 3)  # log2(2.865) + 4 + 2 + 1
    8.519
    """
    if n < 1:
        return 0.0
    bits, term = math.log2(2.865064), math.log2(n)
    while term > 0:
        bits, term = bits + term, math.log2(term)
    return bits


def matrix_bits(matrix: np.ndarray, kept: np.ndarray) -> float:
    """Return the cost of some columns of a sparse matrix: the number of entries, and a place and a float for each."""
    entries = np.count_nonzero(matrix[:, kept])
    return entries * (math.log2(matrix.size) + FLOAT_BITS) + log_star(entries)


def regime_bits(candidate: Candidate, kept: np.ndarray) -> float:
    """Return <θ> for the kept components: the time factor, the categorical matrices, and two floats for each Gamma."""
    matrices = [candidate.tick_flows[:, :-1], *candidate.value_flows]
    gammas = np.count_nonzero(matrices[0][:, kept].sum(axis=0)) * candidate.components.moments.shape[1]
    return sum(matrix_bits(matrix, kept) for matrix in matrices) + gammas * 2 * FLOAT_BITS


def switch_bits(segments: int, position: int, regimes: int) -> float:
    """Return the cost of one more segment: log*(G + 1) - log*(G) + <s>."""
    return log_star(segments + 1) - log_star(segments) + log_star(position) + math.log2(regimes)


def opening_bits(model_bits: float, segments: int, position: int, regimes: int) -> float:
    """Return the cost of one more regime and of the switch to it: every term of the paper's Δ<C>."""
    return log_star(regimes + 1) - log_star(regimes) + model_bits + switch_bits(segments, position, regimes + 1)
