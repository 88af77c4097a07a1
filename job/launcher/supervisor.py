"""Running the job in a process group of its own: its noise goes to a log, and the group ends with the command."""

import contextlib
import os
import signal
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from job.config.plan import Plan
from job.launcher.housekeeping import Housekeeper
from job.launcher.java import find_java_home
from job.launcher.monitor import Monitor
from job.launcher.outcome import RUNNING, Outcome
from job.launcher.processes import fork
from job.launcher.scratch import scratch_folder
from job.launcher.terminal import Progress
from udfs.operators.counters import read_counters
from udfs.versions import require_known

LOG_NAME = "cybercscope.log"
_POLL_EVERY, _LOOK_EVERY = 0.25, 0.02


class _Driver:
    """The driver is forked, so it need not import what the command has. It leads a process group of its own."""

    def __init__(self, plan: Plan, scratch: Path) -> None:
        java_home, (its_input, self._input), (output, its_output) = find_java_home(), os.pipe(), os.pipe()

        def main() -> None:
            os.setsid()
            for stopping in (signal.SIGINT, signal.SIGTERM):  # Only the command decides when the job stops.
                signal.signal(stopping, lambda *_: None)
            for pipe, standard in ((its_input, 0), (its_output, 1), (its_output, 2)):
                os.dup2(pipe, standard)
            for pipe in (its_input, its_output, self._input, output):
                os.close(pipe)
            from job.launcher import driver

            driver.main(plan, scratch, java_home)

        self._pid = fork(main)
        os.close(its_input)
        os.close(its_output)
        self.output = open(output, "rb", buffering=0)  # noqa: SIM115

    def ends_within(self, seconds: float) -> bool:
        """The process is not reaped, so its id stays that of its group until `kill`."""
        deadline = time.monotonic() + seconds
        while not os.waitid(os.P_PID, self._pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
            if time.monotonic() > deadline:
                return False
            time.sleep(_LOOK_EVERY)
        return True

    def ask_to_stop(self) -> None:
        os.write(self._input, b"s")

    def kill(self) -> None:
        for send in (os.kill, os.killpg):
            with contextlib.suppress(ProcessLookupError, PermissionError):
                send(self._pid, signal.SIGKILL)
        os.waitpid(self._pid, 0)
        os.close(self._input)


def _watch(driver: _Driver, monitor: Monitor) -> Outcome:
    while True:
        has_ended = driver.ends_within(_POLL_EVERY)
        if error := monitor.poll():
            return Outcome(error=error)
        if has_ended:
            return Outcome.read(monitor.scratch)


def _watch_or_stop(driver: _Driver, monitor: Monitor) -> Outcome:
    """Ctrl-C asks a running job to stop in good order. A second one does not wait for that."""
    try:
        return _watch(driver, monitor)
    except KeyboardInterrupt:
        if not (monitor.scratch / RUNNING).exists():
            raise
    monitor.progress.say("Stopping. Press Ctrl-C again to stop at once.")
    with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
        driver.ask_to_stop()
        return _watch(driver, monitor)
    return Outcome(stopped=True)


def supervise(
    plan: Plan, progress: Progress, is_alone: bool = False, accepted: Callable[[], None] = lambda: None
) -> tuple[Outcome, Counter[str]]:
    """Run the job to its end, and return how it ended and what the workers counted. See Housekeeper and Monitor."""
    require_known("apache-flink", "apache-beam")
    with scratch_folder() as scratch, (plan.folder / LOG_NAME).open("ab", buffering=0) as log:
        monitor = Monitor(plan, scratch, progress, Housekeeper(plan, is_alone), accepted)
        driver = _Driver(replace(plan, progress=None if plan.settings.cluster else scratch), scratch)
        with driver.output:
            relay = monitor.relay(driver.output, log)
            try:
                outcome = _watch_or_stop(driver, monitor)
            finally:
                driver.kill()
                relay.join(5)
        if outcome.error and (full := monitor.full_disk()):
            outcome = replace(outcome, error=full)
        return outcome, read_counters(scratch)
