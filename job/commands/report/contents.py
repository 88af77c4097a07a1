"""All that a report tells, read from the results that are finished."""

import sys
from dataclasses import dataclass

from job.commands.report.cases import MuteCommand, read_cases
from job.commands.report.judged import sensor_list, unjudged_sensors
from job.commands.report.leads import read_leads
from job.commands.report.muted import muted_findings
from job.commands.report.quality import count_rejects, find_gaps
from job.commands.report.regimes import read_profiles
from job.commands.report.selection import Selection
from job.commands.report.timelines import Timeline, read_timelines
from job.launcher.terminal import time_span
from job.results.files import Record, Results
from state.errors import UserError
from udfs.method.explain.sentence import printable


@dataclass(frozen=True)
class Contents:
    selection: Selection
    timelines: list[Timeline]
    warnings: list[str]
    """Of the sensors that were not judged."""
    cases: list[Record]
    incidents: list[Record]
    leads: dict[str, list[Record]]
    leads_problem: str | None
    muted: list[Record]
    profiles: dict[str, dict[int, Record]]
    rejects: list[Record]
    gaps: list[Record]


def _leads(results: Results, selection: Selection) -> tuple[dict[str, list[Record]], str | None]:
    """A user with rights only to the topics of an earlier release still gets a report."""
    try:
        return read_leads(results, selection), None
    except UserError as error:
        print(printable(f"warning: {error}; the report has no leads"), file=sys.stderr)
        return {}, str(error)


def _check_sensors(results: Results, selection: Selection, found: list[Timeline]) -> None:
    if unknown := sorted(set(selection.sensors) - {timeline.sensor for timeline in found}):
        known = sorted({record["sensor"] for record in results.read("scores")})
        hint = f"; it has {sensor_list(known)}" if known else ""
        raise UserError(printable(f"--sensor: {results} has no window of {sensor_list(unknown)}{hint}"))


def read_contents(results: Results, selection: Selection, mute: MuteCommand) -> Contents:
    """A record that is no result raises one of Python's own errors, such as KeyError."""
    whole = read_timelines(results, selection)
    _check_sensors(results, selection, whole)
    selected = [timeline.within(selection) for timeline in whole]
    timelines = [timeline for timeline in selected if len(timeline.rows)]
    cases, incidents = read_cases(results, selection, mute)
    if whole and not timelines and not incidents:
        span = time_span(min(int(one.starts[0]) for one in whole), max(one.end for one in whole))
        raise UserError(printable(f"{results} has no window for {selection}: its windows are from {span}"))
    warnings = unjudged_sensors(timelines, in_part_of_run=selection.limits_time)
    if silent := [timeline.sensor for timeline in selected if not len(timeline.rows)]:
        warnings.append(f"Not judged: {sensor_list(silent)} had no flows in this time.")
    return Contents(
        selection,
        timelines,
        warnings,
        cases,
        incidents,
        *_leads(results, selection),
        muted_findings(timelines),
        read_profiles(results, selection),
        count_rejects(results, selection),
        find_gaps(whole, selection),
    )
