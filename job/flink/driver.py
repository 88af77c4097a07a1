"""The process that holds the JVM. `job.supervisor` starts it, with the log as its standard output."""

import os
import pickle
import signal
import sys
import threading
import traceback
from functools import partial
from pathlib import Path

from pyflink.common import JobClient
from pyflink.java_gateway import get_gateway

from job.flink.environment import JOB_NAME, make_environment
from job.flink.gateway import start_gateway
from job.plan import Plan
from job.supervisor import Outcome, explain_failure, leave_note

_SAVEPOINT_SECONDS = 90


def _listen(stop: threading.Event) -> None:
    """A byte on standard input asks the job to stop. Its end means that the command is gone."""
    while os.read(0, 1):
        stop.set()
    os.killpg(0, signal.SIGKILL)


def _stop_with_savepoint(client: JobClient, plan: Plan) -> Outcome:
    jvm = get_gateway().jvm
    canonical = jvm.org.apache.flink.core.execution.SavepointFormatType.CANONICAL
    stopping = client._j_job_client.stopWithSavepoint(False, f"{plan.state_dir}/savepoints", canonical)
    try:
        path = stopping.get(_SAVEPOINT_SECONDS, jvm.java.util.concurrent.TimeUnit.SECONDS)
    except Exception:
        traceback.print_exc()
        return Outcome(stopped=True)
    return Outcome(stopped=True, savepoint=path.removeprefix("file:"))


def _drive(plan: Plan, scratch: Path, stop: threading.Event) -> Outcome:
    client = make_environment(plan, partial(leave_note, scratch)).execute_async(JOB_NAME)
    job_id = str(client.get_job_id())
    if plan.settings.cluster and plan.is_endless:
        return Outcome(job_id=job_id)
    (scratch / "running").touch()
    result = client.get_job_execution_result()
    while not result.done():
        if stop.wait(0.05):
            if plan.is_live:
                return _stop_with_savepoint(client, plan)
            client.cancel().result()
            return Outcome(stopped=True)
    result.result()
    return Outcome(job_id=job_id)


def main() -> None:
    scratch, stop, jvm = Path(sys.argv[1]), threading.Event(), None
    threading.Thread(target=_listen, args=(stop,), daemon=True).start()
    try:
        jvm = start_gateway(scratch)
        outcome = _drive(pickle.loads((scratch / "plan").read_bytes()), scratch, stop)
    except Exception:
        traceback.print_exc()
        outcome = Outcome(error=explain_failure(traceback.format_exc()))
    outcome.write(scratch)
    if jvm:
        jvm.kill()
        jvm.wait()
    os._exit(0)


if __name__ == "__main__":
    main()
