"""`cybercscope cases`: a run's incidents, joined into one story for each intrusion."""

import sys
from collections.abc import Iterator

from job.commands.hunt import host_identity
from job.launcher.terminal import by_severity, count, time_span, utc_time
from job.results.case_steps import since_of
from job.results.cases import cases_of
from job.results.checked_incidents import checked_incidents
from job.results.files import Record, Results, time_of
from state.incidents import LOW
from udfs.method.explain.sentence import printable
from udfs.results import to_json

_MOST_STEPS, _MOST_IDS = 20, 4
"""Of a case and of a step, as text. --json has them all."""


def _whole_seconds(microseconds: int) -> int:
    return microseconds // 10**6 * 10**6


def _step_lines(step: Record, incidents: dict[str, Record]) -> Iterator[str]:
    seen = [incidents[id_] for id_ in step["incidents"]]
    ids = [f"{one['id']} ({one['severity']}, sensor {one['sensor']})" for one in seen[:_MOST_IDS]]
    more = f" and {len(seen) - _MOST_IDS:,} more" * (len(seen) > _MOST_IDS)
    yield f"  {utc_time(_whole_seconds(since_of(seen[0])))}  {', '.join(ids)}{more}"
    yield f"      {step['summary']}"


def _case_lines(case: Record, incidents: dict[str, Record]) -> Iterator[str]:
    span = time_span(_whole_seconds(since_of(case)), _whole_seconds(time_of(case, "end")))
    yield f"Case {case['id']}: {case['severity']} severity, {span}"
    yield f"  {case['summary']}"
    steps = case["steps"]
    is_low = [all(incidents[id_]["severity"] == LOW for id_ in step["incidents"]) for step in steps]
    by_worth = sorted(range(len(steps)), key=is_low.__getitem__)  # If there are too many, the background goes first.
    for at in sorted(by_worth[:_MOST_STEPS]):
        lines = list(_step_lines(steps[at], incidents))
        yield from lines[: 1 if len(steps) == 1 else None]  # The summary is then that step's sentence.
    if len(steps) > _MOST_STEPS:
        yield f"  And {count(len(steps) - _MOST_STEPS, 'more step')}, which --json lists."


def print_cases(results: Results, host: str | None, *, as_json: bool) -> None:
    """With `as_json`, standard output holds nothing but records."""
    with checked_incidents(results) as incidents:
        cases, by_id = cases_of(incidents), {incident["id"]: incident for incident in incidents}
        if host is not None:
            wanted = host_identity(host)
            cases = [case for case in cases if wanted in map(host_identity, case["hosts"])]
        texts = [to_json(case) if as_json else "\n".join(map(printable, _case_lines(case, by_id))) for case in cases]
    if not cases:
        why = f"No case has the host {host}." if incidents else f"No cases: {results} holds no incidents."
        print(printable(why), file=sys.stderr if as_json else sys.stdout)
    elif as_json:
        print(*texts, sep="\n")
    else:
        print(count(len(cases), "case") + by_severity(case["severity"] for case in cases), *texts, sep="\n\n")
