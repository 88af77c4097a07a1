import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit

from udfs.kernels import simd
from udfs.reading.containers.scanning import find_any_case, line_bounds
from udfs.reading.syntax.delimited import keep_fields


@njit
def apply(values):
    vector, out = simd.load(values, 0), np.empty((2, 16), np.float32)
    simd.store(out, 0, simd.exp(vector))
    simd.store(out, 16, simd.running_sum(vector))
    return out, simd.largest(vector), simd.total(vector), simd.above(vector, simd.spread(values, 3))


def test_vectors_against_numpy():
    for values in -40 * np.random.default_rng(0).random((200, 16), np.float32) ** 2:
        (powers, sums), largest, total, bits = apply(values)
        assert powers == pytest.approx(np.exp(values), rel=1e-5, abs=0)
        assert sums == pytest.approx(np.cumsum(values), rel=1e-5)
        assert (largest, total) == (values.max(), pytest.approx(values.sum(), rel=1e-5))
        assert bits == sum(1 << int(lane) for lane in np.flatnonzero(values > values[3]))
    assert apply(np.full(16, -1e30, np.float32))[0][0] == pytest.approx(np.exp(-40), rel=1e-5, abs=0)


@given(st.text("abAB\n", max_size=300), st.text("ab", min_size=1, max_size=7), st.integers(0, 100))
def test_searching_against_python(text, needle, start):
    assert find_any_case(text.encode(), needle.encode(), start) == text.lower().find(needle, start)
    bounds = line_bounds(np.frombuffer(text.encode(), np.uint8))
    assert bounds.tolist() == [0] + [at + 1 for at, character in enumerate(text) if character == "\n"]


@given(st.data(), st.integers(1, 90), st.sampled_from(["\n", "\r\n"]))
def test_keeping_fields_against_python(data, width, ending):
    cells = st.sampled_from(["", "1", "12345", "x" * 63, "y" * 130])
    rows = data.draw(st.lists(st.lists(cells, min_size=width, max_size=width), min_size=1, max_size=4))
    places = sorted(data.draw(st.sets(st.integers(0, width - 1), min_size=1, max_size=8)))
    text = np.frombuffer("".join(",".join(row) + ending for row in rows).encode(), np.uint8)
    kept = keep_fields(text, line_bounds(text), np.arange(len(rows)), ord(","), np.array(places))
    assert kept.tobytes().decode() == "".join("".join(row[at] + "," for at in places) + "\n" for row in rows)
