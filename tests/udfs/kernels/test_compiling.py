import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from udfs.kernels import compiling, prebuilt


@pytest.fixture
def run(tmp_path):
    """Call a kernel that takes a constant from another file. Return its result, and how often a cache had it."""
    package = tmp_path / "udfs"
    (package / "kernels").mkdir(parents=True)
    (package / "__init__.py").touch()
    for module in (compiling, prebuilt):
        shutil.copy(module.__file__, package / "kernels")
    imports = "from udfs.kernels.compiling import inlined, kernel\nfrom udfs.{} import {}\n"
    (package / "callee.py").write_text(imports.format("numbers", "N") + "@inlined\ndef inner():\n    return N\n")
    (package / "caller.py").write_text(
        imports.format("callee", "inner") + "@kernel\ndef outer():\n    return inner()\n"
    )

    def run(number, first="", **variables):
        Path(package, "numbers.py").write_text(f"N = {number}\n")
        script = f"{first}\nfrom udfs.caller import outer; print(outer(), sum(outer.stats.cache_hits.values()))"
        command = [sys.executable, "-B", "-c", script]
        return tuple(map(int, subprocess.check_output(command, cwd=tmp_path, env=os.environ | variables).split()))

    return run


BUILD = "from udfs.kernels import prebuilt; prebuilt.start_build(prebuilt.FOLDER)"
NO_FOLDER = "from numba.core.caching import CacheImpl; CacheImpl._locator_classes = []"


def test_cached_code_is_reused_until_a_file_that_it_depends_on_changes(run):
    assert [run(1), run(1), run(2)] == [(1, 0), (1, 1), (2, 0)]


def test_prebuilt_code_needs_no_cache_and_serves_only_its_own_source_and_processor(run, tmp_path):
    assert [run(1, BUILD), run(1, NO_FOLDER)] == [(1, 0), (1, 1)]
    assert [run(2, NO_FOLDER), run(1, NO_FOLDER, NUMBA_CPU_NAME="generic")] == [(2, 0), (1, 0)]
    (file,) = tmp_path.glob("udfs/kernels/machine_code/*/*")
    file.write_bytes(file.read_bytes()[:100])
    assert run(1, NO_FOLDER) == (1, 0)


def test_only_a_compilation_is_announced():
    calls, add = [], compiling.njit(lambda x: x + 1)
    compiling.when_compiling(lambda: calls.append(1))
    assert (add(1), len(calls), add(2), len(calls)) == (2, 2, 3, 2)
