"""Machine code that was compiled while the package was built, so that a first run need not wait for the compiler.

It holds only for the processor model, Python and Numba of the build. With any other, kernels compile on first use.
"""

import contextlib
import hashlib
import pickle
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from state.whole_file import write_whole

FOLDER = Path(__file__).with_name("machine_code")
_build_folder: Path | None = None


def start_build(folder: Path) -> None:
    """From now on, keep kernels in this folder alone. Several processes may share it."""
    global _build_folder
    _build_folder = folder


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@cache
def _platform() -> str:
    processor = cpu_target.target_context.codegen().magic_tuple()
    return _digest(sys.implementation.cache_tag, numba.__version__, processor)


def fits_this_machine() -> bool:
    return (FOLDER / _platform()).is_dir()


class KernelCache:
    """What Numba asks for a kernel's code before it compiles: first the prebuilt code, then Numba's own cache."""

    def __init__(self, function: Callable[..., Any], source_digest: str, numba_cache: Any) -> None:
        self._name, self._source_digest = f"{function.__module__}.{function.__name__}", source_digest
        self._numba_cache = numba_cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._numba_cache, name)

    def _file(self, folder: Path, signature: Any) -> Path:
        return folder / _platform() / f"{self._name}-{_digest(self._source_digest, signature)}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba's own method first imports its whole compiler, which takes half a second. This needs the runtime."""
        rtsys.initialize(context)
        file = self._file(_build_folder or FOLDER, signature)
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            return CompileResult._rebuild(context, *pickle.loads(file.read_bytes()))
        if _build_folder or self._numba_cache.cache_path is None:
            return None
        return self._numba_cache._load_overload(signature, context)

    def save_overload(self, signature: Any, result: Any) -> None:
        if not _build_folder:
            self._numba_cache.save_overload(signature, result)
            return
        file = self._file(_build_folder, signature)
        file.parent.mkdir(parents=True, exist_ok=True)
        write_whole(file, dumps(result._reduce()))
