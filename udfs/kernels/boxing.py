"""Returning arrays from kernels with less overhead.

For each array that it hands to Python, Numba calls a Python function to look up the type `numpy.ndarray`. A window
takes about a hundred arrays from kernels, so on a small one these calls would take a twentieth of the time.
"""

import contextlib
from functools import cache
from typing import Any


@cache
def box_arrays_without_lookup() -> None:
    """Make the functions that are compiled from now on keep the type among their constants, as they do the dtype."""
    from numba.core import boxing, pythonapi, types  # A process that only loads machine code never needs these.

    def box_array(array_type: Any, array: Any, context: Any) -> Any:
        constants = context.env_manager
        context.pyapi.unserialize = lambda _: constants.read_const(constants.add_const(array_type.box_type))
        try:
            return boxing.box_array(array_type, array, context)
        finally:
            del context.pyapi.unserialize

    with contextlib.suppress(AttributeError):  # The registry is private. Without it, Numba's own way is left.
        pythonapi._boxers.functions[types.Array] = box_array
