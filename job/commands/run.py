"""`cybercscope run`."""

import contextlib
import os
import shlex
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from job.commands.hunt import first_leads
from job.commands.report.judged import how_much_was_judged, judged_by_counts, unjudged_sensors
from job.commands.report.selection import Selection
from job.commands.report.timelines import read_timelines
from job.config.fallback import fall_back
from job.config.model_folder import finish_model
from job.config.plan import Plan, make_plan
from job.config.run_file import has_run, save_run
from job.config.saved_state import local_folder
from job.config.settings import Settings
from job.config.spare_savepoint import keep_spare
from job.launcher.housekeeping import state_lock
from job.launcher.outcome import DAMAGED, Outcome, explain_failure
from job.launcher.supervisor import LOG_NAME, supervise
from job.launcher.terminal import Progress, rejects_by_reason, summary
from job.results.empty_files import leave_empty_files
from job.results.files import REQUIRED_KINDS, read_results
from job.results.leads import last_leads
from job.results.older import UpToDate
from job.results.opening import open_results
from state.errors import UserError
from state.incidents import SEVERITIES
from udfs.incidents.records import OPEN, urgency
from udfs.kernels.compiling import uncached, when_compiling
from udfs.kernels.prebuilt import fits_this_machine
from udfs.method.explain.sentence import printable
from udfs.method.window import THIN_WINDOW
from udfs.overlap.counts import PRESUMED, REPEATED

_UNREADABLE = UserError, OSError, KeyError, TypeError, ValueError
"""The job has done its work, even if it may not read its topics, or they hold another's records."""
_QUICKLY_READ = 200_000
"""Score records, which take about two seconds."""


def _note_run(plan: Plan, inputs: Sequence[str], *, accepted: bool) -> None:
    """Write run.json. That of an earlier run stays until the job has accepted the state that it resumes."""
    if isinstance(plan.out, Path) and (accepted or not plan.resume or not has_run(plan.out)):
        save_run(plan.out, inputs, plan.settings)


def _leave_empty_files(plan: Plan) -> None:
    if isinstance(plan.out, Path):
        leave_empty_files(plan.out, is_live=plan.is_live)


def _run_under_flink(inputs: Sequence[str], settings: Settings, locks: ExitStack) -> None:
    """`flink run` has started this program, and owns the JVM and the cluster's settings."""
    from job.flink.environment import JOB_NAME, make_environment
    from job.flink.state_check import find_damage

    plan = make_plan(inputs, settings, print, by_flink=True, locks=locks)
    if plan.picks_state and (damage := find_damage(plan)):
        plan = fall_back(plan, damage, inputs, print)
    _note_run(plan, inputs, accepted=False)
    _leave_empty_files(plan)  # `flink run -d` does not see the job's end.
    try:
        make_environment(plan, print, by_flink=True).execute(JOB_NAME)
    except UserError:
        raise
    except Exception as error:
        raise UserError(explain_failure(str(error))) from None


def _count_results(out: Path) -> Counter[str]:
    """Count what a cluster's workers have written, since their counters do not reach this machine."""
    counts: Counter[str] = Counter(f"rejects/{reject['reason']}" for reject in read_results(out, "rejects"))
    regimes = set()
    for score in read_results(out, "scores"):
        counts.update(flows=score["flows"], windows=1, alerts=score["alert"], muted=len(score.get("muted", ())))
        counts.update(thin_windows=score["flows"] < THIN_WINDOW, warming_windows=score["warming_up"])
        regimes.add((score["sensor"], score["regime"]))
    incidents = sum(incident["status"] == OPEN for incident in read_results(out, "incidents"))
    return counts + Counter(regimes=len(regimes), incidents=incidents)


def _where(plan: Plan) -> str:
    """Only the driver knows whether there is a topic for leads, so that one is not named."""
    if isinstance(plan.out, Path):
        return str(plan.settings.out)
    return f"the topics {', '.join(map(plan.out.of_kind, REQUIRED_KINDS))} at {plan.out.servers}"


def _severities(results: UpToDate) -> list[str]:
    """Return the severity that each incident reached."""
    reached: dict[str, int] = {}
    for incident in results.written_incidents():
        reached[incident["id"]] = max(reached.get(incident["id"], 0), urgency(incident)[0])
    return [SEVERITIES[level] for level in reached.values()]


def _judged(plan: Plan, counts: Counter[str], *, has_ended: bool) -> list[str]:
    """Say how much was judged. The counters do not tell sensors apart, so the scores are read back for that.

    A run that is being stopped does so only if that is quick, since whoever stops it is waiting.
    """
    if not counts["warming_windows"]:
        return []
    is_quick = isinstance(plan.out, Path) and not plan.resume and counts["windows"] <= _QUICKLY_READ
    with contextlib.suppress(*_UNREADABLE):
        if has_ended or is_quick:
            timelines = read_timelines(open_results(str(plan.settings.out), plan.settings.kafka_config), Selection())
            written = sum(len(timeline.rows) for timeline in timelines)
            if written == counts["windows"]:
                return [how_much_was_judged(timelines), *unjudged_sensors(timelines)]
            if written > counts["windows"]:  # Some are of earlier runs.
                return [judged_by_counts(counts["windows"], counts["warming_windows"]), *unjudged_sensors(timelines)]
    return [
        judged_by_counts(counts["windows"], counts["warming_windows"]),
        "A sensor may never have left its warm-up: cybercscope report names those.",
    ]


def print_summary(plan: Plan, counts: Counter[str], *, has_ended: bool) -> None:
    """Say what the run did. If its input has ended, also read back its incidents' severities and its leads."""
    settings, severities, leads = plan.settings, [], None
    with contextlib.suppress(*_UNREADABLE):
        if has_ended:
            results = open_results(str(settings.out), settings.kafka_config)
            severities = _severities(results)
            leads = last_leads(results)
    lines = summary(counts, severities) if counts else []
    lines += map(printable, _judged(plan, counts, has_ended=has_ended))
    lines += [] if leads is None else first_leads(leads)
    print(*lines, f"Results are in {_where(plan)}", sep="\n")
    place = shlex.quote(str(settings.out))
    if settings.kafka_config and not isinstance(plan.out, Path):
        place += f" --kafka-config {shlex.quote(settings.kafka_config)}"
    if counts["windows"] or leads:
        print(f"To see what happened: cybercscope report {place}")
    if leads or (leads is None and counts["windows"]):
        print(f"To see all leads: cybercscope hunt {place}")


def _how_to_resume(plan: Plan, outcome: Outcome) -> str:
    if outcome.savepoint:
        return (
            f"Stopped with a savepoint. To go on, run the same command with --resume {shlex.quote(outcome.savepoint)}"
        )
    if plan.is_live:
        return "Stopped with no savepoint. To go on from the last checkpoint, run the same command with --resume latest"
    return "Stopped. A run over finite files saves no state: run the same command to start it again."


def _check_mostly_read(plan: Plan, counts: Counter[str]) -> None:
    reasons = rejects_by_reason(counts)
    rejected = sum(reasons.values())
    flows = counts["flows"] + counts[REPEATED] + counts[PRESUMED]
    if rejected > flows:
        reason = max(reasons, key=lambda name: reasons[name])
        rejects = read_results(plan.out, "rejects") if isinstance(plan.out, Path) else iter(())
        example = next(
            (f", such as {reject['origin']}: {reject['detail']}" for reject in rejects if reject["reason"] == reason),
            "",
        )
        records = rejected + flows
        raise UserError(printable(f"{rejected:,} of {records:,} records were rejected, most as {reason}{example}"))
    if not flows:  # A cluster's workers do not say what they have left out.
        unseen = " that --model has not seen" if plan.model_source and plan.settings.cluster else ""
        raise UserError(f"the input holds no flows{unseen}")


def _damage_met(plan: Plan, error: str) -> dict[str, str]:
    """If Flink could not restore the job, that was from the newest state, which may by now be the job's own."""
    if not (plan.picks_state and error.startswith(DAMAGED)):
        return {}
    return dict.fromkeys(plan.states_in_line()[:1], error.removeprefix(DAMAGED))


def _run_job(plan: Plan, inputs: Sequence[str], progress: Progress) -> tuple[Outcome, Counter[str]]:
    """Run the job, from older state for as long as its state proves to be damaged."""
    with state_lock(plan) as is_alone:
        _note_run(plan, inputs, accepted=False)
        if plan.is_live:
            _leave_empty_files(plan)
        while True:
            outcome, counts = supervise(plan, progress, is_alone, partial(_note_run, plan, inputs, accepted=True))
            if not (damage := outcome.damage or _damage_met(plan, outcome.error or "")):
                break
            plan = fall_back(plan, damage, inputs, progress.say)
        if outcome.savepoint and not plan.settings.cluster and (savepoint := local_folder(outcome.savepoint)):
            keep_spare(savepoint)
    return outcome, counts


def _run_from_here(inputs: Sequence[str], settings: Settings, locks: ExitStack) -> None:
    progress = Progress()
    when_compiling(progress.note_compiling)
    try:
        plan = make_plan(inputs, settings, progress.say, locks=locks)
    finally:
        progress.clear()
    if uncached and not fits_this_machine() and not settings.cluster:
        progress.say("note: no folder can keep the compiled kernels, so each run compiles them: set NUMBA_CACHE_DIR")
    succeeded = False
    try:
        outcome, counts = _run_job(plan, inputs, progress)
        succeeded = not outcome.error and not outcome.stopped
        if succeeded:
            _leave_empty_files(plan)
    finally:
        progress.clear()
        if plan.model_target:
            finish_model(plan.model_target, succeeded=succeeded)
    if outcome.error:
        raise UserError(f"{outcome.error} (see {plan.folder / LOG_NAME})")
    if settings.cluster and isinstance(plan.out, Path) and not plan.is_endless:
        counts = _count_results(plan.out)
    if outcome.stopped and not plan.is_live:
        print(_how_to_resume(plan, outcome))
        sys.exit(130)
    if settings.cluster and plan.is_endless:
        print(f"Submitted job {outcome.job_id}. Results go to {_where(plan)}")
        savepoints = shlex.quote(f"{plan.state_dir}/savepoints")
        print(f"To stop it: flink stop -m {settings.cluster} --savepointPath {savepoints} {outcome.job_id}")
    else:
        print_summary(plan, counts, has_ended=not outcome.stopped)
    if outcome.stopped:
        print(_how_to_resume(plan, outcome))
    elif counts or (isinstance(plan.out, Path) and not plan.is_endless):
        _check_mostly_read(plan, counts)
        progress.warn(counts, ended=True)
        if plan.model_source and counts["warming_windows"]:
            progress.say(
                "note: some windows were still warming up: --model knows nothing or too little of their sensor"
            )


def run(inputs: Sequence[str], settings: Settings) -> None:
    with ExitStack() as locks:
        (_run_under_flink if "PYFLINK_GATEWAY_PORT" in os.environ else _run_from_here)(inputs, settings, locks)
