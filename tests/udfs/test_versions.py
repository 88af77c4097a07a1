import os
import subprocess
import tomllib
from pathlib import Path

import pytest

from job.synthetic import write_csv
from tests.helpers import COMMAND, traffic
from udfs.versions import KNOWN


@pytest.mark.parametrize("library", KNOWN)
def test_a_run_refuses_a_release_that_it_does_not_know(library, tmp_path):
    (metadata := tmp_path / f"{library.replace('-', '_')}-9.1.0.dist-info").mkdir()
    (metadata / "METADATA").write_text(f"Name: {library}\nVersion: 9.1.0\n")
    write_csv(traffic((None, 1)), tmp_path / "flows.csv")
    command = [COMMAND, "run", tmp_path / "flows.csv", "--out", tmp_path / "out"]
    path = os.pathsep.join([str(tmp_path), str(Path(__file__).parents[2])])
    done = subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True)
    assert done.returncode == 2
    assert f"private parts of {library}, and does not know 9.1.0" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("library", ["numba", "llvmlite"])
def test_an_install_picks_a_known_release(library):
    first, last = KNOWN[library]
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert f"{library}>=0.{first[1]},<0.{last[1] + 1}" in project["dependencies"]
