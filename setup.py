"""The one step of the build that pyproject.toml cannot describe: compiling the kernels for this machine."""

import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

SOURCE = Path(__file__).resolve().parent


class BuildWithKernels(build_py):
    def run(self) -> None:
        super().run()
        root = SOURCE if self.editable_mode else Path(self.build_lib).resolve()
        folder = root / "udfs" / "kernels" / "machine_code"
        shutil.rmtree(folder, ignore_errors=True)
        if subprocess.run([sys.executable, "-B", "-m", "udfs.precompile", folder], cwd=SOURCE).returncode:
            shutil.rmtree(folder, ignore_errors=True)
            self.warn("the kernels could not be compiled now, so the first run will compile them")


setup(cmdclass={"build_py": BuildWithKernels})
