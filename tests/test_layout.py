"""The rules of docs/architecture.md on what may import what."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LAYERS = ["benchmarks", "job", "udfs", "state"]
ADAPTERS = ("job.flink.", "job.notebook.scoring", "job.cybercscope.", "job.launcher.", "udfs.operators.", "state.keyed")
READING = ["rejects", "containers", "syntax", "columns", "formats", "flags", "batch", "reader", "joining"]
READING += ["detect", "live"]
"""Each may import those before it. A format is declared with the parts in `columns`, so it comes after them."""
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


def imports_within_reading():
    """Those under TYPE_CHECKING and inside functions count too."""

    def module_of(name):
        parent = name.rpartition(".")[0]
        return next(one for one in (name, f"{name}.__init__", parent, f"{parent}.__init__") if one in MODULES)

    return {
        module: {module_of(name) for name in imports_of(module) if name.startswith("udfs.reading.")}
        for module in MODULES
        if module.startswith("udfs.reading.")
    }


def test_the_modules_of_reading_import_in_no_circle():
    TopologicalSorter(imports_within_reading()).prepare()  # Its error names the circle.


def test_a_stage_of_reading_imports_no_later_one():
    imports = imports_within_reading()
    stage = {module: ["__init__", *READING].index(module.split(".")[2]) for module in imports}
    assert [(module, other) for module in imports for other in imports[module] if stage[other] > stage[module]] == []


def test_only_adapters_import_pyflink_or_a_module_that_does():
    imports = {module: list(imports_of(module)) for module in MODULES}
    users, found = set(), {"pyflink", "py4j", "apache_beam"}
    while found:
        prefixes = tuple(f"{name}." for name in found)
        found = {
            module for module in MODULES.keys() - users if any(f"{n}.".startswith(prefixes) for n in imports[module])
        }
        users |= found
        # Under `flink run`, this command builds the job itself. It imports the adapters only then.
        found.discard("job.commands.run")
    assert {module for module in users if not module.startswith(ADAPTERS)} == {"job.commands.run"}
    assert not any(name.startswith("pyflink") for name in imports["job.commands.run"])


def test_one_module_of_the_driver_and_one_of_the_workers_call_the_private_api_of_pyflink():
    private = (
        r"\._j_|\bget_gateway\b|pyflink\.(fn_execution|util|find_flink_home|pyflink_gateway_server)|_python_worker"
    )
    assert [module for module, path in MODULES.items() if re.search(private, path.read_text())] == [
        "job.flink.internals",
        "udfs.operators.tuning",
    ]


@pytest.mark.parametrize(
    ("part", "unknown_to_it"),
    [
        ("udfs.method.cyberscope.", ("udfs.method.detector", "udfs.method.policy.", "udfs.method.finding.")),
        ("udfs.method.detectors.", ("udfs.method.policy.",)),
        ("udfs.method.policy.", ("udfs.method.detectors.", "state.tables.")),
        ("udfs.incidents.", ("udfs.method.detectors.", "state.tables.")),
        ("udfs.results", ("udfs.incidents.",)),
        ("udfs.method.", ("state.migrations.", "udfs.relearning.")),
    ],
)
def test_parts_of_the_method_keep_apart(part, unknown_to_it):
    modules = [module for module in MODULES if module.startswith(part)]
    assert modules
    assert [(module, name) for module in modules for name in imports_of(module) if name.startswith(unknown_to_it)] == []
