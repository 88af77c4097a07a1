"""The process that holds the JVM. `job.launcher.supervisor` starts it, and copies its output to the log."""

import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from dataclasses import replace
from pathlib import Path

from job.launcher.gateway import connect, launch_jvm
from job.launcher.outcome import Outcome, explain_failure

_REMOVE_LATER = "import shutil, sys, time; time.sleep(1); shutil.rmtree(sys.argv[1], ignore_errors=True)"


def _listen(stop: threading.Event, scratch: Path) -> None:
    """A byte on standard input asks the job to stop. The end of that input means that the command has died."""
    while os.read(0, 1):
        stop.set()
    try:
        subprocess.Popen([sys.executable, "-I", "-c", _REMOVE_LATER, scratch], start_new_session=True)
    finally:
        os.killpg(0, signal.SIGKILL)


def _run(jvm: subprocess.Popen[bytes], scratch: Path, stop: threading.Event) -> Outcome:
    """Run the job. The slow imports stand here, so that they overlap with the JVM's start."""
    from job.launcher.control import drive
    from job.launcher.in_process import WorkerPool
    from udfs.warm_up import warm_up

    plan, pool = pickle.loads((scratch / "plan").read_bytes()), None
    if not plan.settings.cluster and not plan.is_live and plan.local_parallelism == 1:
        pool = WorkerPool()
        options = (f"python.loopback-server.address={pool.address}", *plan.settings.flink)
        plan = replace(plan, settings=replace(plan.settings, flink=options))

    def prepare_workers() -> None:
        if pool:
            pool.start()
        if not plan.settings.cluster:
            warm_up()  # Then no worker has to compile the kernels.

    connect(jvm, scratch)
    return drive(plan, scratch, stop, prepare_workers)


def main() -> None:
    scratch, stop, jvm = Path(sys.argv[1]), threading.Event(), None
    threading.Thread(target=_listen, args=(stop, scratch), daemon=True).start()
    try:
        jvm = launch_jvm(scratch)
        outcome = _run(jvm, scratch, stop)
    except Exception:
        traceback.print_exc()
        outcome = Outcome(error=explain_failure(traceback.format_exc()))
    try:
        outcome.write(scratch)
    except OSError:
        traceback.print_exc()
    if jvm:
        jvm.kill()
        jvm.wait()
    os._exit(0)


if __name__ == "__main__":
    main()
