"""Running the job in a process group of its own: its noise goes to a log, and nothing of it outlives the command."""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import IO, cast

from job.config.plan import Plan
from job.config.topics import Topic
from job.launcher.housekeeping import Housekeeper, scratch_folder
from job.launcher.java import find_java_home
from job.launcher.monitor import Monitor
from job.launcher.outcome import RUNNING, Outcome
from job.launcher.terminal import Progress
from udfs.operators.counters import read_counters

LOG_NAME = "cybercscope.log"
_JVM_FOR_KAFKA = "-Xms768m -Xmn384m -Xmx2g -XX:+UseSerialGC"
_JVM_FOR_FILES = "-Xms192m -Xmn64m -Xmx2g -XX:+UseSerialGC -XX:MinHeapFreeRatio=20 -XX:TieredStopAtLevel=1"
"""Here the JVM only passes batches on, and its optimising compiler would take more time than it saves."""


def _environment(plan: Plan, scratch: Path) -> dict[str, str]:
    root, jvm = Path(__file__).parents[2], _JVM_FOR_KAFKA if isinstance(plan.source, Topic) else _JVM_FOR_FILES
    return os.environ | {
        "JAVA_HOME": str(find_java_home()),
        "JVM_ARGS": f"{jvm} -Djava.io.tmpdir={scratch} {os.environ.get('JVM_ARGS', '')}",
        "LOG4J_PROPERTIES": Path(__file__).with_name("log4j.properties").as_uri(),
        "FLINK_LOG_DIR": str(scratch),
        "TMPDIR": str(scratch),
        # The packages have common names, so a `state` or `job` in the working folder must not be found first.
        "PYTHONSAFEPATH": "1",
        "PYTHONPATH": os.pathsep.join(filter(None, [str(root), os.environ.get("PYTHONPATH")])),
        # A worker has one slot's core.
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }


def _watch(driver: subprocess.Popen[bytes], monitor: Monitor) -> Outcome:
    while driver.poll() is None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            driver.wait(0.25)
        if error := monitor.poll():
            return Outcome(error=error)
    return Outcome.read(monitor.scratch)


def _watch_or_stop(driver: subprocess.Popen[bytes], monitor: Monitor) -> Outcome:
    """Ctrl-C asks a running job to stop in good order. A second one does not wait for that."""
    try:
        return _watch(driver, monitor)
    except KeyboardInterrupt:
        if not (monitor.scratch / RUNNING).exists() or not driver.stdin:
            raise
    monitor.progress.say("Stopping. Press Ctrl-C again to stop at once.")
    with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
        os.write(driver.stdin.fileno(), b"s")
        return _watch(driver, monitor)
    return Outcome(stopped=True)


def supervise(
    plan: Plan, progress: Progress, is_alone: bool = False, accepted: Callable[[], None] = lambda: None
) -> tuple[Outcome, Counter[str]]:
    """Run the job to its end, and return how it ended and what the workers counted. See Housekeeper and Monitor."""
    with scratch_folder() as scratch, (plan.folder / LOG_NAME).open("ab", buffering=0) as log:
        monitor = Monitor(plan, scratch, progress, Housekeeper(plan, is_alone), accepted)
        (scratch / "plan").write_bytes(pickle.dumps(replace(plan, progress=None if plan.settings.cluster else scratch)))
        driver = subprocess.Popen(
            [sys.executable, "-m", "job.launcher.driver", scratch],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=_environment(plan, scratch),
            start_new_session=True,
        )
        relay = monitor.relay(cast(IO[bytes], driver.stdout), log)
        with driver:
            try:
                outcome = _watch_or_stop(driver, monitor)
            finally:
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(driver.pid, signal.SIGKILL)
                relay.join(5)
        if outcome.error and (full := monitor.full_disk()):
            outcome = replace(outcome, error=full)
        return outcome, read_counters(scratch)
