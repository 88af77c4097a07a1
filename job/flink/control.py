"""Submitting the job, waiting for it, and stopping it."""

import threading
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path

from pyflink.common import JobClient
from pyflink.java_gateway import get_gateway

from job.flink.environment import JOB_NAME, make_environment
from job.outcome import Outcome, leave_note
from job.plan import Plan

_SAVEPOINT_SECONDS = 90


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


def drive(plan: Plan, scratch: Path, stop: threading.Event, meanwhile: Callable[[], None]) -> Outcome:
    """`meanwhile` runs in a thread of its own while Flink starts."""
    env = make_environment(plan, partial(leave_note, scratch))
    threading.Thread(target=meanwhile, daemon=True).start()
    client = env.execute_async(JOB_NAME)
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
