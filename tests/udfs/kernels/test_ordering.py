import numpy as np
import pytest

from udfs.kernels.ordering import by_hash, by_step, positions_of

RANDOM = np.random.default_rng(0)


@pytest.mark.parametrize(
    "hashes",
    [
        RANDOM.integers(0, 2**64, 1, np.uint64),
        RANDOM.integers(0, 2**64, 5000, np.uint64),
        RANDOM.choice(RANDOM.integers(0, 2**64, 7, np.uint64), 5000),
        RANDOM.integers(0, 1000, 5000, np.uint64),
    ],
    ids=["one", "uniform", "repeated", "clustered"],
)
def test_by_hash_sorts(hashes):
    order = by_hash(hashes)
    assert sorted(order) == list(range(len(hashes)))
    assert np.array_equal(hashes[order], np.sort(hashes))


def test_by_step_is_a_stable_sort():
    order, steps = RANDOM.permutation(5000), RANDOM.choice(RANDOM.integers(0, 2**20, 300, np.uint32), 5000)
    assert np.array_equal(by_step(order, steps), order[np.argsort(steps[order], kind="stable")])


@pytest.mark.parametrize("values", [np.zeros(0, np.intp), np.full(3, -1), RANDOM.integers(-1, 3, 500)])
def test_positions_of_a_value(values):
    assert np.array_equal(positions_of(values, -1), np.flatnonzero(values == -1))
