import numpy as np
import pytest

from state.components import Components
from udfs.method.cyberscope.mdl.costs import log_star, opening_bits, regime_bits, switch_bits
from udfs.method.cyberscope.opsifi.decomposition import Candidate

# On paper, with c = log2(2.865064) = 1.5186:
#   log*(1) = c   log*(2) = c + 1   log*(3) = c + 1.5850 + 0.6644   log*(4) = c + 2 + 1   log*(16) = c + 4 + 2 + 1
CANDIDATE = Candidate(
    Components.empty(4, 1, 2),
    np.zeros(0, np.int32),
    tick_flows=np.array([[5, 0, 0, 0, 0], [2, 1, 0, 0, 0], [0, 3, 0, 0, 0]], float),
    value_flows=[np.array([[7, 0, 0, 0], [0, 4, 0, 0]], np.float32)],
)


def test_log_star():
    assert [log_star(n) for n in (0, 1, 2, 3, 4)] == pytest.approx([0, 1.5186, 2.5186, 3.7680, 4.5186], abs=1e-4)


def test_a_regime():
    time_factor = 4 * (3.5850 + 8) + 4.5186  # 4 entries in 12 places
    ports = 2 * (3 + 8) + 2.5186  # 2 entries in 8 places
    gammas = 2 * 2 * 2 * 8  # 2 components in use, 2 attributes, 2 floats
    assert regime_bits(CANDIDATE, np.arange(4)) == pytest.approx(time_factor + ports + gammas, abs=1e-3)


def test_one_component_of_a_regime():
    expected = (2 * (3.5850 + 8) + 2.5186) + ((3 + 8) + 1.5186) + 2 * 2 * 8
    assert regime_bits(CANDIDATE, np.array([1])) == pytest.approx(expected, abs=1e-3)


def test_a_switch():
    assert switch_bits(segments=3, position=16, regimes=2) == pytest.approx(4.5186 - 3.7680 + 8.5186 + 1, abs=1e-3)


def test_opening_a_regime_pays_every_term():
    expected = (2.5186 - 1.5186) + 139.3772 + (2.5186 - 1.5186) + 8.5186 + 1
    assert opening_bits(139.3772, segments=1, position=16, regimes=1) == pytest.approx(expected, abs=1e-3)
