"""Running a live job with the code of a given source tree: a release out of git, or the working tree."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.servers import wait_for

WORKING_TREE = Path(__file__).resolve().parents[2]
_PROCESSES = {
    "the command": ("-m job run", "job.cli"),
    "the driver": (".driver ", "job.flink.pipeline"),
    "a Python worker": ("pyflink.fn_execution", "udfs.operators.score_windows"),
}
"""For each kind of process: a part of its command line, and a module that it must import."""


def _check_imports(log, tree):
    imports = [json.loads(line) for line in log.read_text().splitlines()]
    assert [entry for entry in imports if not Path(entry["file"]).resolve().is_relative_to(tree)] == []
    for process, (command, module) in _PROCESSES.items():
        command = "-m job run" if (tree / "job" / "launcher").exists() else command  # It forks its other processes.
        found = any(command in entry["command"] and entry["module"] == module for entry in imports)
        assert found, f"{process} did not import {module} from {tree}"


def run_until(condition, tree, *arguments):
    """Run the tree's `cybercscope run` until the condition holds, stop it with Ctrl-C, and return its savepoint."""
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        shutil.copy(Path(__file__).with_name("import_log.py"), scratch / "sitecustomize.py")
        environment = {"PYTHONPATH": f"{tree}{os.pathsep}{scratch}", "IMPORT_LOG": str(scratch / "imports")}
        process = subprocess.Popen(
            [sys.executable, "-m", "job", "run", *map(str, arguments)],
            cwd=scratch,
            env=os.environ | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        try:
            # The first run of a tree compiles its kernels.
            wait_for(lambda: process.poll() is not None or condition(), f"the results of {tree}", 400)
        finally:
            process.send_signal(signal.SIGINT)
            output, _ = process.communicate(timeout=120)
            print(output)
        savepoint = re.search(r"Stopped with a savepoint.* --resume (\S+)", output)
        assert savepoint, output
        _check_imports(scratch / "imports", tree)
    return savepoint[1]
