import ast
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
LIST_CALLED = """
import gc, numba
from udfs import precompile
precompile.warm_up()
precompile.call_other_kernels()
print(*(one.__name__ for one in gc.get_objects() if type(one) is numba.core.registry.CPUDispatcher and one.signatures))
"""


def test_the_build_calls_every_kernel_that_is_not_part_of_another():
    kernels, used_by_kernels = set(), set()
    for path in ROOT.glob("udfs/**/*.py"):
        for node in ast.parse(path.read_text()).body:
            decorators = {ast.unparse(one) for one in getattr(node, "decorator_list", ())}
            if decorators & {"kernel", "inlined"}:
                used_by_kernels |= {name.id for name in ast.walk(node) if isinstance(name, ast.Name)}
            if "kernel" in decorators:
                kernels.add(node.name)
    called = subprocess.check_output([sys.executable, "-c", LIST_CALLED], cwd=ROOT, text=True).split()
    assert len(kernels) > 30
    assert kernels - used_by_kernels - set(called) == set()
