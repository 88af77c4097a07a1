import sys

import numpy as np

from udfs.kernels.compiling import kernel


@kernel
def _arrays(given):
    return given, given[1:], np.arange(6).astype(np.float32).reshape(2, 3)


def test_a_kernel_returns_ordinary_arrays_without_calling_python():
    given, called = np.arange(3), []
    _arrays(given)
    references = sys.getrefcount(np.ndarray)
    sys.setprofile(lambda frame, event, _: event == "call" and called.append(frame.f_code.co_name))
    try:
        for _ in range(100):
            same, view, new = _arrays(given)
    finally:
        sys.setprofile(None)
    leaked = sys.getrefcount(np.ndarray) - references
    assert not leaked
    assert set(called) == {"_arrays"}
    assert same is given
    assert np.shares_memory(view, given)
    assert (type(new), new.dtype, new.tolist()) == (np.ndarray, np.float32, [[0, 1, 2], [3, 4, 5]])
