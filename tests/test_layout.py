"""Imports run job -> udfs -> state, and only the adapters import pyflink."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LAYERS = ["benchmarks", "job", "udfs", "state"]
ADAPTERS = ("job.flink.", "udfs.operators.", "state.keyed")
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for layer in LAYERS[1:]
    for path in (ROOT / layer).rglob("*.py")
}


def imports_of(module):
    for node in ast.walk(ast.parse(MODULES[module].read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS[1:])
def test_imports_run_one_way(layer):
    above = ["tests", *LAYERS[: LAYERS.index(layer)]]
    modules = [module for module in MODULES if module.startswith(f"{layer}.")]
    assert modules
    assert [(module, name) for module in modules for name in imports_of(module) if name.split(".")[0] in above] == []


def test_only_adapters_import_pyflink_or_another_adapter():
    flink = ("pyflink", "py4j", "apache_beam", *ADAPTERS)
    users = {module for module in MODULES for name in imports_of(module) if name.startswith(flink)}
    # Under `flink run`, the command builds the job itself.
    assert {module for module in users if not module.startswith(ADAPTERS)} == {"job.run"}
    assert not any(name.startswith("pyflink") for name in imports_of("job.run"))
