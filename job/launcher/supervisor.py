"""Running the job in a process group of its own: its noise goes to a log, and nothing of it outlives the command."""

import contextlib
import os
import pickle
import re
import signal
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import TextIO

from job.config.plan import Plan
from job.config.topics import Topic
from job.launcher.java import find_java_home
from job.launcher.outcome import NOTES, Outcome, explain_failure
from job.launcher.terminal import Progress
from state.errors import find_user_error
from udfs.operators.counters import INCIDENT_LINES, read_counters

LOG_NAME = "cybercscope.log"
_JVM_FOR_KAFKA = "-Xms768m -Xmn384m -Xmx2g -XX:+UseSerialGC"
_JVM_FOR_FILES = "-Xms192m -Xmn64m -Xmx2g -XX:+UseSerialGC -XX:MinHeapFreeRatio=20 -XX:TieredStopAtLevel=1"
"""Here the JVM only passes batches on, and its optimising compiler would take more time than it saves."""
_FAILED = re.compile(r"switched from \w+ to FAILED.*?(?=\n\d{4}-\d\d-\d\dT)", re.DOTALL)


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


class _Monitor:
    """Passes on to the terminal what the driver and the workers leave in their folder and in the log."""

    def __init__(self, plan: Plan, scratch: Path, log: TextIO, progress: Progress) -> None:
        self.scratch, self._plan, self._log, self.progress = scratch, plan, log, progress
        self._unread, self._offsets = "", Counter[str]()

    def _new_lines(self, name: str) -> list[str]:
        with (self.scratch / name).open("rb") as file:
            file.seek(self._offsets[name])
            lines = [line for line in file if line.endswith(b"\n")]
        self._offsets[name] += sum(map(len, lines))
        return [line.decode(errors="replace").rstrip("\n") for line in lines]

    def poll(self) -> str | None:
        """Return an error that is the user's to fix. Flink would restart a live job after it for ever."""
        for note in self._new_lines(NOTES):
            self.progress.say(note)
        for line in self._new_lines(INCIDENT_LINES) if self._plan.is_live else ():
            self.progress.tell(line)
        if self._plan.rules:
            self._plan.rules.refresh(self.progress.say)
        self._unread = (self._unread + self._log.read())[-(1 << 20) :]
        if failure := _FAILED.search(self._unread):
            if error := find_user_error(self._unread):
                return error
            if "RESTARTING" in self._unread:
                self.progress.say(f"warning: {explain_failure(failure[0])}; Flink restarts it from its last checkpoint")
                self._unread = ""
        self.progress.show(read_counters(self.scratch))
        return None


def _watch(driver: subprocess.Popen[bytes], monitor: _Monitor) -> Outcome:
    while driver.poll() is None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            driver.wait(0.25)
        if error := monitor.poll():
            return Outcome(error=error)
    return Outcome.read(monitor.scratch)


def _watch_or_stop(driver: subprocess.Popen[bytes], monitor: _Monitor) -> Outcome:
    """Ctrl-C asks a running job to stop in good order. A second one does not wait for that."""
    try:
        return _watch(driver, monitor)
    except KeyboardInterrupt:
        if not (monitor.scratch / "running").exists() or not driver.stdin:
            raise
    monitor.progress.say("Stopping. Press Ctrl-C again to stop at once.")
    with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
        os.write(driver.stdin.fileno(), b"s")
        return _watch(driver, monitor)
    return Outcome(stopped=True)


def supervise(plan: Plan, progress: Progress) -> tuple[Outcome, Counter[str]]:
    """Run the job to its end, and return how it ended and what the workers counted."""
    with (
        tempfile.TemporaryDirectory(prefix="cybercscope-", ignore_cleanup_errors=True) as name,
        (plan.folder / LOG_NAME).open("ab") as log,
        (plan.folder / LOG_NAME).open(errors="replace") as log_reader,
    ):
        scratch = Path(name)
        log_reader.seek(0, os.SEEK_END)
        (scratch / NOTES).touch()
        (scratch / INCIDENT_LINES).touch()
        (scratch / "plan").write_bytes(pickle.dumps(replace(plan, progress=None if plan.settings.cluster else scratch)))
        driver = subprocess.Popen(
            [sys.executable, "-m", "job.launcher.driver", name],
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            env=_environment(plan, scratch),
            start_new_session=True,
        )
        try:
            outcome = _watch_or_stop(driver, _Monitor(plan, scratch, log_reader, progress))
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(driver.pid, signal.SIGKILL)
            driver.communicate()
        return outcome, read_counters(scratch)
