"""A live local run, as a test controls it."""

import signal
from contextlib import contextmanager

from benchmarks.servers import kill, start, wait_for
from tests.helpers import COMMAND


class LiveRun:
    def __init__(self, log, arguments, environment):
        self._log, self.process = log, start([COMMAND, "run", *arguments], log, **environment)

    @property
    def output(self):
        return self._log.read_text()

    def until(self, condition, what):
        wait_for(lambda: self.process.poll() is not None or condition(), what)
        assert self.process.poll() is None, self.output

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        assert self.process.wait(120) == 0, self.output


@contextmanager
def live_run(log, *arguments, **environment):
    """On leaving, the run is killed with SIGKILL unless it has been stopped."""
    run = LiveRun(log, arguments, environment)
    try:
        yield run
    finally:
        kill(run.process)
        print(run.output)
