"""Submitting the job, waiting for it, and stopping it."""

import threading
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from pyflink.common import JobClient

from job.config.plan import Plan
from job.flink.environment import JOB_NAME, make_environment
from job.flink.internals import initialise_beam_classes, stop_with_savepoint
from job.flink.state_check import find_damage
from job.launcher.outcome import RUNNING, Outcome, leave_note
from state.whole_file import write_whole

_SAVEPOINT_SECONDS = 90


def _stop(client: JobClient, plan: Plan) -> Outcome:
    try:
        path = stop_with_savepoint(client, f"{plan.state_dir}/savepoints", _SAVEPOINT_SECONDS)
    except Exception:
        traceback.print_exc()
        return Outcome(stopped=True)
    return Outcome(stopped=True, savepoint=path.removeprefix("file:"))


def drive(plan: Plan, scratch: Path, stop: threading.Event, meanwhile: Callable[[], None]) -> Outcome:
    """Submit the job, and wait until it ends or `stop` is set. `meanwhile` runs in a thread beside a local job."""
    if damage := find_damage(plan):
        return Outcome(damage=damage)
    with ThreadPoolExecutor() as threads:
        if not plan.settings.cluster:
            threads.submit(initialise_beam_classes)  # If it fails, the job only starts later.
        env = make_environment(plan, partial(leave_note, scratch))
    client = env.execute_async(JOB_NAME)
    job_id = str(client.get_job_id())
    if plan.settings.cluster and plan.is_endless:
        return Outcome(job_id=job_id)
    write_whole(scratch / RUNNING, job_id.encode())
    if not plan.settings.cluster:
        threading.Thread(target=meanwhile, daemon=True).start()
    result = client.get_job_execution_result()
    while not result.done():
        if stop.wait(0.05):
            if plan.is_live:
                return _stop(client, plan)
            client.cancel().result()
            return Outcome(stopped=True)
    result.result()
    return Outcome(job_id=job_id)
