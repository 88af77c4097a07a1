import numpy as np
import pytest

from state.components import Components
from tests.helpers import tensor_of, window_of
from tests.udfs.method.cyberscope.opsifi import naive
from udfs.method.cyberscope.mdl.absorption import add_flows
from udfs.method.cyberscope.opsifi.likelihood import evaluate
from udfs.method.cyberscope.opsifi.vocabulary import MAX_VALUES, fill_lookups, smoothing


def test_flows_cost_what_scipys_densities_say():
    random = np.random.default_rng(0)
    values = np.hstack([random.gamma(0.7, 2, (2, 150)), random.gamma(30, 1, (2, 150))])
    values[0, :40] = 0
    seen = tensor_of(window_of([80] * 100 + [443] * 195 + list(range(5)), values), [1, 1])
    components = add_flows(Components.empty(3, 1, 2), seen, (seen.order >= 150).astype(np.int32))

    ports = ["80", "443", "443", "9999", "", "80"] * 25
    values = np.tile([[0.0, 28.0, np.nan, 1.5, 31.0, 1e7], [0.3, 35.0, 25.0, -1.0, np.inf, 1e-7]], 25)
    tensor = tensor_of(window_of(ports, values), [1, 1])
    fit = evaluate(components, tensor)

    weights = components.flows + np.array([0, 0, 0, 0.5])
    moments = [*components.moments, np.zeros((2, 4))]
    for position, row in enumerate(tensor.order):
        joint = [
            weights[k]
            / weights.sum()
            * naive.category_probability(ports[row], components.tables[0], k)
            * np.prod([naive.value_probability(values[m, row], moments[k][m]) for m in range(2)])
            for k in range(4)
        ]
        assert fit.surprisal[position] == pytest.approx(-np.log2(sum(joint)), abs=0.01)
        assert fit.component[position] == np.argmax(joint)


def test_a_scan_of_every_port_leaves_a_bounded_table_that_expects_unseen_ports():
    components = Components.empty(2, 1, 0)
    for first in range(0, 65536, 8192):
        tensor = tensor_of(window_of([443] * 100 + list(range(first, first + 8192)), []))
        components = add_flows(components, tensor, (tensor.order >= 100).astype(np.int32))
    table = components.tables[0]
    assert len(table.names) == MAX_VALUES
    keys, lookups = np.append(table.keys, np.uint64(2)), np.zeros((MAX_VALUES + 2, 3), np.float32)
    prior, totals = smoothing(table.counts, np.zeros(0, np.int32)), table.counts.sum(axis=0) + 1
    live, rows = np.arange(3, dtype=np.int32), np.empty(len(keys), np.int32)
    fill_lookups(table.keys, table.counts, prior, totals, keys, live, 0, lookups, rows)
    probabilities = np.exp(lookups[:-1].T.astype(float))
    probabilities[:, -1] *= 65536
    assert probabilities.sum(axis=1) == pytest.approx(1, rel=1e-4)
    assert probabilities[0, table.names.index("443")] > 0.99
    assert probabilities[1, -1] > 0.99
