"""How kernels are compiled with Numba, and when their cached machine code is out of date."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event

from udfs.kernels.prebuilt import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that loops vectorise. NaN and infinity keep their meaning.
_OPTIONS = {
    "no_cfunc_wrapper": True,
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "nogil": True,
}
uncached: list[str] = []
"""The kernels whose machine code cannot be kept, so that each process compiles them."""
_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from ((?:udfs|state)[\w.]*) import (\w*)", re.MULTILINE)


@cache
def _source(path: Path) -> tuple[bytes, list[Path]]:
    """Return a file's text, and the files of this project that it imports from."""
    text = path.read_bytes()
    modules = [b".".join(parts) for found in _IMPORT.findall(text) for parts in (found[:1], found)]
    files = (_ROOT / f"{module.decode().replace('.', '/')}.py" for module in modules)
    return text, [file for file in files if file.is_file()]


@cache
def _source_digest(path: Path) -> str:
    """Hash a file together with all that it imports from this project, directly or not."""
    files = [path]
    for file in files:
        files += [imported for imported in dict.fromkeys(_source(file)[1]) if imported not in files]
    return hashlib.sha256(b"".join(_source(file)[0] for file in files)).hexdigest()


def kernel(function: Function) -> Function:
    """Compile a function on its first call, unless it is prebuilt, and keep the machine code on disk.

    That code includes the constants and the kernels that the function takes from other files. Numba checks only the
    function's own file for changes, so its stamp is replaced by one that covers the others too.
    """
    compiled = njit(**_OPTIONS)(function)
    if not hasattr(compiled, "_cache"):  # With NUMBA_DISABLE_JIT it is the plain function.
        return function
    digest = _source_digest(Path(function.__code__.co_filename))
    try:
        compiled.enable_caching()
        compiled._cache._cache_file._source_stamp = digest
    except RuntimeError:  # Numba found no folder that it may write to.
        uncached.append(function.__name__)
    compiled._cache = KernelCache(function, digest, compiled._cache)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """Compile a function into the kernels that call it. Python cannot call it, and it cannot allocate.

    In return it counts no references to its arrays, which would take longer than most such functions' own work.
    """
    return cast(Function, njit(forceinline=True, _nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function))


class _Listener(event.Listener):
    def __init__(self, call: Callable[[], object]) -> None:
        self._call = call

    def on_start(self, compilation: Any) -> None:
        self._call()

    on_end = on_start


def when_compiling(call: Callable[[], object]) -> None:
    """Call the function before and after each compilation, which happens only where the cache has no machine code."""
    event.register("numba:compile", _Listener(call))
