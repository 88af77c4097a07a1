"""Running the job in a process group of its own: its noise goes to a log, and nothing of it outlives the command."""

import contextlib
import json
import os
import pickle
import re
import signal
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from job.java import find_java_home
from job.plan import Plan
from state.errors import find_user_error
from udfs.tally import read_tallies

LOG_NAME = "cybercscope.log"


@dataclass(frozen=True)
class Outcome:
    """How the driver ended."""

    error: str | None = None

    def write(self, scratch: Path) -> None:
        (scratch / "outcome").write_text(json.dumps(asdict(self)))

    @classmethod
    def read(cls, scratch: Path) -> "Outcome":
        try:
            return cls(**json.loads((scratch / "outcome").read_text()))
        except (OSError, ValueError):
            return cls(error="the job's process ended without a word, perhaps for lack of memory")


def explain_failure(trace: str) -> str:
    """Return the one line of a Java and Python trace that names the cause."""
    causes = re.findall(r"^(?:Caused by: )?(?:[\w$]+\.)*(\w*(?:Error|Exception)\b.*)", trace, re.MULTILINE)
    return find_user_error(trace) or f"the job failed: {(causes or ['no cause was given'])[-1][:300]}"


def _environment(scratch: Path) -> dict[str, str]:
    root = Path(__file__).parent.parent
    return os.environ | {
        "JAVA_HOME": str(find_java_home()),
        "JVM_ARGS": f"-Xmx1g -XX:+UseSerialGC -Djava.io.tmpdir={scratch} {os.environ.get('JVM_ARGS', '')}",
        "LOG4J_PROPERTIES": (root / "job" / "log4j.properties").as_uri(),
        "FLINK_LOG_DIR": str(scratch),
        "TMPDIR": str(scratch),
        # The packages have common names, so a `state` or `job` in the working folder must not be found first.
        "PYTHONSAFEPATH": "1",
        "PYTHONPATH": os.pathsep.join(filter(None, [str(root), os.environ.get("PYTHONPATH")])),
        # Without this, PyFlink runs all workers of a local job as threads of one process.
        "_python_worker_execution_mode": "process",
        # A worker has one slot's core.
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }


def supervise(plan: Plan, show_progress: Callable[[Counter[str]], None]) -> tuple[Outcome, Counter[str]]:
    """Run the job to its end, and return how it ended and what the workers counted."""
    with (
        tempfile.TemporaryDirectory(prefix="cybercscope-", ignore_cleanup_errors=True) as name,
        (plan.out / LOG_NAME).open("ab") as log,
    ):
        scratch = Path(name)
        (scratch / "plan").write_bytes(pickle.dumps(replace(plan, progress=scratch)))
        driver = subprocess.Popen(
            [sys.executable, "-m", "job.flink.driver", name],
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            env=_environment(scratch),
            start_new_session=True,
        )
        try:
            while driver.poll() is None:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    driver.wait(0.25)
                show_progress(read_tallies(scratch))
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(driver.pid, signal.SIGKILL)
            driver.communicate()
        return Outcome.read(scratch), read_tallies(scratch)
