import shutil
import subprocess
import sys
from pathlib import Path

from udfs.kernels import compiling


def test_cached_code_is_reused_until_a_file_that_it_depends_on_changes(tmp_path):
    package = tmp_path / "udfs"
    (package / "kernels").mkdir(parents=True)
    (package / "__init__.py").touch()
    shutil.copy(compiling.__file__, package / "kernels")
    imports = "from udfs.kernels.compiling import inlined, kernel\nfrom udfs.{} import {}\n"
    (package / "callee.py").write_text(imports.format("numbers", "N") + "@inlined\ndef inner():\n    return N\n")
    (package / "caller.py").write_text(
        imports.format("callee", "inner") + "@kernel\ndef outer():\n    return inner()\n"
    )

    def run(number):
        Path(package, "numbers.py").write_text(f"N = {number}\n")
        script = "from udfs.caller import outer; print(outer(), sum(outer.stats.cache_hits.values()))"
        return subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path, text=True).split()

    assert [run(1), run(1), run(2)] == [["1", "0"], ["1", "1"], ["2", "0"]]


def test_only_a_compilation_is_announced():
    calls, add = [], compiling.njit(lambda x: x + 1)
    compiling.when_compiling(lambda: calls.append(1))
    assert (add(1), len(calls), add(2), len(calls)) == (2, 2, 3, 2)
