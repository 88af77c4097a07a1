"""`cybercscope mute`: adds the narrowest rule for an incident to a file of rules."""

from collections.abc import Iterator
from datetime import date, datetime
from pathlib import Path

from job.launcher.terminal import by_severity, count
from job.results.checked_incidents import checked_incidents
from job.results.files import Record, Results
from job.results.offered_rule import Coverage, offered_rule, zone_of
from state.errors import UserError
from udfs.incidents.records import urgency
from udfs.method.explain.sentence import printable
from udfs.rules.rules_file import append_rule

_MOST_LISTED = 20


def _covered_lines(covered: list[Record]) -> Iterator[str]:
    yield f"It covers {count(len(covered), 'past incident')}{by_severity(one['severity'] for one in covered)}:"
    for one in sorted(covered, key=urgency, reverse=True)[:_MOST_LISTED]:
        yield f"  {one['id']} {one['start']} {one['severity']}: {one['summary']}"
    if len(covered) > _MOST_LISTED:
        yield f"  And {len(covered) - _MOST_LISTED:,} more, none more severe."


def mute(results: Results, id_: str, path: Path, reason: str, until: date | None) -> None:
    if not reason.strip():
        raise UserError("--reason must say why the incident is harmless")
    reason = reason.encode(errors="replace").decode()  # A command line may hold bytes that are no text.
    zone = zone_of(results)
    with checked_incidents(results) as incidents:
        if not (incident := next((one for one in incidents if one["id"] == id_), None)):
            raise UserError(
                printable(f"{results} has no incident {id_}: cybercscope cases lists the ids under each case")
            )
        rule = offered_rule(incident, until, zone)
        if not rule.covers(incident):
            raise UserError(f"--until {until} is before the incident, which began at {incident['start']}")
        table = rule.toml(reason)
        lines = [rule.sentence(), *_covered_lines(Coverage(incidents).of(rule))]
    is_new = append_rule(path, table)
    print(printable(f"Added this rule to {path}:" if is_new else f"{path} already has this rule:"), table, sep="\n\n")
    print(*map(printable, lines), sep="\n")
    if rule.until < datetime.now(zone).date():
        print("Its last day is past, so it mutes only when older flows are read again.")
    print("A job that has this file as --rules takes it up within a second. Results that are written stay as they are.")
