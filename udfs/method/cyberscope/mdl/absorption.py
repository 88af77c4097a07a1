"""How a regime learns from a window that joins it."""

import numpy as np

from state.components import Components, Table
from udfs.kernels.compiling import kernel
from udfs.kernels.ordering import by_value
from udfs.method.cyberscope.opsifi.likelihood import Fit, gains_by_component
from udfs.method.cyberscope.opsifi.statistics import add_moments, count_pairs, scale_moments
from udfs.method.cyberscope.opsifi.tensor import Tensor
from udfs.method.cyberscope.opsifi.vocabulary import admit, find_rows

REGIME_DECAY = 0.5 ** (1 / 500)
"""A regime's statistics have a half-life of 500 absorbed windows, so that it follows a slow drift."""
BIRTH_GAIN = 40.0
"""Bits that a candidate's component must save to replace one of a regime's: more than a single flow's surprisal."""


@kernel
def _add_values(
    keys_before: np.ndarray, table_keys: np.ndarray, counts: np.ndarray, keys: np.ndarray, component: np.ndarray
) -> np.ndarray:
    """Return a table's counts with the flows added. It has just admitted the values that `keys_before` lacks."""
    (height, size), rows = counts.shape, find_rows(table_keys, keys)
    counts = counts + count_pairs(rows, component, height, size)
    # Good-Turing: values met for the first time, and once, tell how often an unseen one will come.
    flows_of_row, unseen = np.zeros(height + 1, np.int64), np.zeros(size + 1)
    for row in rows:
        flows_of_row[row] += 1
    for i, row_before in enumerate(find_rows(keys_before, keys)):
        unseen[component[i]] += row_before == len(keys_before) and rows[i] < height - 1 and flows_of_row[rows[i]] == 1
    for k in range(size):
        counts[-1, k] += unseen[k]
    return counts


def _tables_with_flows(tables: list[Table], factors: np.ndarray, tensor: Tensor, component: np.ndarray) -> list[Table]:
    """Multiply the counts of component k by factors[k], and add each flow to those of the given component."""
    grown = []
    for c, before in enumerate(tables):
        table = admit(before, factors, tensor, c, least=1)
        counts = _add_values(before.keys, table.keys, table.counts, tensor.keys[c], component)
        grown.append(Table(table.keys, table.names, counts))
    return grown


def add_flows(components: Components, tensor: Tensor, component: np.ndarray) -> Components:
    """Add each flow to the statistics of the given component."""
    tables = _tables_with_flows(components.tables, np.ones(components.size + 1), tensor, component)
    return Components(*add_moments(components.flows, components.moments, tensor.moments, component), tables)


@kernel
def _make_room(
    flows: np.ndarray, gains: np.ndarray, in_regime: np.ndarray, in_candidate: np.ndarray, birth_gain: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the decay of each of the regime's components, 0 if it is replaced, and each flow's component."""
    size = len(flows) - 1
    factors, place_of = np.full(size + 1, REGIME_DECAY), np.full(size + 1, -1, np.int32)
    births = min(max((flows[:size] == 0).sum(), 1), (gains[:size] > birth_gain).sum())
    if births:
        places, born = by_value(flows[:size]), by_value(-gains[:size])
        for at in range(births):
            factors[places[at]], place_of[born[at]] = 0.0, places[at]
    component = np.empty(len(in_regime), np.int32)
    for i, k in enumerate(in_regime):
        moved = place_of[in_candidate[i]]
        component[i] = moved if moved >= 0 else k if factors[k] > 0 else size
    return factors, component


@kernel
def _absorb(
    flows: np.ndarray,
    moments: np.ndarray,
    flow_moments: np.ndarray,
    under_regime: tuple[np.ndarray, np.ndarray],
    under_candidate: tuple[np.ndarray, np.ndarray],
) -> tuple[np.ndarray, ...]:
    """Return the regime's new `flows` and `moments`, and the results of `_make_room`."""
    gains = gains_by_component(under_regime[0], under_candidate[0], under_candidate[1], len(flows))
    factors, component = _make_room(flows, gains, under_regime[1], under_candidate[1], BIRTH_GAIN)
    flows, moments = scale_moments(flows, moments, factors)
    return *add_moments(flows, moments, flow_moments, component), factors, component


def absorb(regime: Components, tensor: Tensor, under_regime: Fit, candidate: Fit) -> Components:
    """Decay the regime's statistics, and add the tensor's flows to them.

    The candidate's components are numbered in their own way, so each flow joins the regime's component that explains
    it best. A candidate's component that explains its flows much better takes the place of the regime's lightest.
    """
    fits = (under_regime.surprisal, under_regime.component), (candidate.surprisal, candidate.component)
    flows, moments, factors, component = _absorb(regime.flows, regime.moments, tensor.moments, *fits)
    return Components(flows, moments, _tables_with_flows(regime.tables, factors, tensor, component))
