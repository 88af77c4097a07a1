import json
import math

import numpy as np
import pytest

from udfs.kernels.numerals import NUMBER, with_numbers


def written(values):
    return with_numbers(" ".join([NUMBER] * len(values)), np.array(values, float)).split()


def test_a_number_is_written_as_python_writes_it_after_rounding():
    random = np.random.default_rng(0)
    values = [*10 ** random.uniform(-20, 20, 5000), *10 ** random.uniform(-299, 307, 500)]
    values += [digits * 10.0**power for digits in (1, 1.5, 9.99, 9.996) for power in range(-8, 20)]
    assert written([0, *values]) == [repr(float(f"{value:.3g}")) for value in (0, *values)]


def test_a_number_that_is_not_finite_is_null():
    assert list(map(json.loads, written([math.nan, math.inf]))) == [None, None]


def test_the_text_around_the_numbers_stays_as_it_is():
    assert with_numbers(f"größe %s {NUMBER}\n", np.ones(1)) == "größe %s 1.0\n"
    assert with_numbers("", np.zeros(0)) == ""


def test_too_few_values_are_refused():
    with pytest.raises(ValueError, match="more places"):
        with_numbers(NUMBER, np.zeros(0))
