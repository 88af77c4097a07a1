"""How a regime learns from a window that joins it."""

import numpy as np

from state.components import Components, Table
from udfs.method.constants import BIRTH_GAIN, REGIME_DECAY
from udfs.method.opsifi.decomposition import count_pairs
from udfs.method.opsifi.likelihood import Fit
from udfs.method.opsifi.sampler import sum_moments
from udfs.method.opsifi.tensor import Tensor
from udfs.method.opsifi.vocabulary import admit, find_rows


def add_flows(components: Components, tensor: Tensor, component: np.ndarray) -> Components:
    """Add each flow to the statistics of the given component."""
    size, tables = components.size, []
    for c, before in enumerate(components.tables):
        table, keys = admit(before, tensor, c, least=1), tensor.keys[c]
        rows, height = find_rows(table.keys, keys), len(table.counts)
        counts = table.counts + count_pairs(rows, component, height, size)
        if table is not before:
            # Good-Turing: values met for the first time, and once, tell how often an unseen one will come.
            new = (find_rows(before.keys, keys) == len(before.keys)) & (rows < height - 1)
            once = new & (np.bincount(rows)[rows] == 1)
            counts[-1] += np.bincount(component[once], minlength=size + 1)[:size]
        tables.append(Table(table.keys, table.names, counts))
    flows = components.flows + np.bincount(component, minlength=size + 1)
    return Components(flows, components.moments + sum_moments(tensor.moments, component, size), tables)


def absorb(regime: Components, tensor: Tensor, under_regime: Fit, candidate: Fit) -> Components:
    """Decay the regime's statistics, and add the tensor's flows to them.

    The candidate's components are numbered in their own way, so each flow joins the regime's component that explains
    it best. A candidate's component that explains its flows much better takes the place of the regime's lightest.
    """
    size = regime.size
    gains = np.bincount(candidate.component, under_regime.surprisal - candidate.surprisal, size + 1)[:size]
    places = np.argsort(regime.flows[:size], kind="stable")
    places = places[: max(np.count_nonzero(regime.flows[:size] == 0), 1)]
    born = np.argsort(-gains, kind="stable")[: min(len(places), np.count_nonzero(gains > BIRTH_GAIN))]
    factors, component = np.full(size + 1, REGIME_DECAY), under_regime.component
    if len(born):
        places = places[: len(born)]
        factors[places] = 0.0
        place_of = np.full(size + 1, -1, np.int32)
        place_of[born] = places
        moved = place_of[candidate.component]
        component = np.where(moved >= 0, moved, np.where(factors[component] > 0, component, size)).astype(np.int32)
    return add_flows(regime.scaled(factors), tensor, component)
