from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from sklearn.metrics import homogeneity_score

from benchmarks.traffic import windows_of
from state.components import Components
from tests.helpers import MODEL, tensor_of, traffic, window_of
from tests.udfs.method.cyberscope.opsifi import naive
from udfs.kernels.compiling import kernel
from udfs.kernels.hashing import random_state, uniform
from udfs.method.cyberscope.opsifi import decomposition
from udfs.method.cyberscope.opsifi.decomposition import decompose
from udfs.method.cyberscope.opsifi.gamma import coefficients, fit_gamma
from udfs.method.cyberscope.opsifi.likelihood import empty_terms, evaluate, set_terms
from udfs.method.cyberscope.opsifi.sampler import lay_out, sum_moments, sweep
from udfs.method.window import Window


@kernel
def _draws(state, count):
    return [uniform(state) for _ in range(count)]


@pytest.mark.parametrize("categorical", [0, 2, 14])
@pytest.mark.parametrize(("zeros", "missing"), [(True, True), (True, False), (False, True), (False, False)])
def test_the_fast_sweep_draws_what_the_naive_one_draws(categorical, zeros, missing):
    random, flows, size, values_each = np.random.default_rng(3), 67, 19, 1000
    values = random.gamma(2, 1, (2, flows))
    if zeros:
        values[0, ::7] = 0
    if missing:
        values[:, ::11] = np.nan
    tensor = tensor_of(window_of([0] * flows, values), [1, 1])
    first_rows = 3 + values_each * np.arange(categorical)
    # The flows take 40 rare values of each attribute, so a product of 14 shares is too small for a float32.
    rows = np.array([tensor.ticks, *(first + random.integers(0, 40, flows) for first in first_rows)], np.int32)
    rows[1:2, ::9] = -1
    prior = random.random((3 + values_each * categorical, size)) * 10.0 ** random.integers(-4, 1, (1, size))
    prior[3:][np.arange(values_each * categorical) % values_each >= 40] = 50
    prior_totals = np.array([block.sum(axis=0) for block in np.split(prior, first_rows)])
    start = random.integers(0, size, flows).astype(np.int32)
    moments = sum_moments(tensor.moments, start, size)

    slow, state = start.copy(), random_state(1, 0)
    draws = _draws(state, flows)
    naive.sweep(values[:, tensor.order], rows, moments, prior, prior_totals, slow, draws)

    fast, (terms, needed) = start.copy(), empty_terms(tensor.is_needed, 32)
    assert len(needed) == 4 + zeros + 2 * missing
    for k in range(size):
        set_terms.py_func(terms, 32, k, coefficients(moments)[k], tensor.is_needed)
    priors, counts = lay_out(prior, prior_totals, rows, fast)
    sweep(tensor.moments, rows, terms, needed, priors, counts, fast, size, random_state(1, 0))
    assert fast.tolist() == slow.tolist()
    assert np.mean(fast != start) > 0.5


PLANTED = [(53, 20.0, 1.0), (443, 3.0, 100.0), (443, 50.0, 1e5)]


def planted(seed, each=400):
    random = np.random.default_rng(seed)
    values = np.hstack([random.gamma(shape, mean / shape, (2, each)) for _, shape, mean in PLANTED])
    tensor = tensor_of(window_of(np.repeat([port for port, _, _ in PLANTED], each), values), [1, 1])
    return tensor, tensor.order // each


@pytest.mark.parametrize("seed", range(3))
def test_planted_components_are_recovered(seed):
    tensor, truth = planted(seed)
    candidate = decompose(Components.empty(6, 1, 2), tensor, 60, random_state(seed, 0))
    assert homogeneity_score(truth, candidate.component) > 0.98
    for kind, (port, shape, mean) in enumerate(PLANTED):
        of_kind = np.unique(candidate.component[truth == kind])
        positives, _, total, total_log = candidate.components.moments[of_kind, 0].sum(axis=0)
        assert fit_gamma(positives, total, total_log) == pytest.approx((shape, shape / mean), rel=0.25)
        table = candidate.components.tables[0]
        assert table.names[table.counts[:, of_kind].sum(axis=1).argmax()] == str(port)


def test_the_time_factor_shows_when_a_component_was_active():
    tensor, truth = planted(0)
    candidate = decompose(Components.empty(6, 1, 2), tensor, 10, random_state(0, 0))
    for tick in range(3):
        assert candidate.tick_flows[tick, np.unique(candidate.component[truth == tick])].sum() >= 398


def test_components_keep_their_place_from_window_to_window():
    first, truth = planted(0)
    before = decompose(Components.empty(8, 1, 2), first, 10, random_state(0, 0))
    second, next_truth = planted(1)
    after = decompose(before.components, second, 10, random_state(0, 1))
    for kind in range(3):
        assert np.isin(after.component[next_truth == kind], before.component[truth == kind]).mean() > 0.8


def test_stopping_early_fits_as_well_as_all_sweeps(monkeypatch):
    def bits_a_flow():
        previous, bits = MODEL.no_components(), []
        for window in windows_of(traffic((None, 12), ("flood", 4), flows=1000), MODEL):
            tensor = tensor_of(window, [1] * 6)
            candidate = decompose(previous, tensor, 30, random_state(0, window.start))
            previous = candidate.components
            bits.append(evaluate(previous, tensor, candidate.tick_flows).surprisal.mean())
        return np.mean(bits)

    early = bits_a_flow()
    monkeypatch.setattr(decomposition, "CONVERGED_GAIN", -np.inf)
    assert early != bits_a_flow() == pytest.approx(early, rel=0.01)


@pytest.mark.parametrize("categorical", [0, 1, 3])
def test_each_flow_is_counted_under_its_own_value_in_every_table(categorical):
    random, flows = np.random.default_rng(5), 200
    pools = [["", *map(str, range(3 + 40 * c))] for c in range(categorical)]
    categories = [pa.array(random.choice(pool, flows)) for pool in pools]
    tensor = tensor_of(Window(0, np.arange(flows), categories, random.gamma(2, 1, (2, flows))), [1, 1])
    candidate = decompose(Components.empty(6, categorical, 2), tensor, 10, random_state(0, 0))

    assert candidate.tick_flows.sum(axis=0).tolist() == np.bincount(candidate.component, minlength=7).tolist()
    for texts, table, counts in zip(categories, candidate.components.tables, candidate.value_flows, strict=True):
        expected = np.zeros_like(counts)
        for text, k in zip(texts.take(tensor.order).to_pylist(), candidate.component, strict=True):
            if text:
                expected[table.names.index(text) if text in table.names else -1, k] += 1
        assert counts.tolist() == table.counts.tolist() == expected.tolist()
    as_restored = replace(candidate.components, derived={})
    assert evaluate(as_restored, tensor).surprisal.tolist() == evaluate(candidate.components, tensor).surprisal.tolist()
