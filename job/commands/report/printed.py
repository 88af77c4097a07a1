"""What the command prints."""

from collections.abc import Iterator

from job.commands.hunt import first_leads
from job.commands.report.contents import Contents
from job.commands.report.judged import how_much_was_judged
from job.launcher.terminal import by_severity, count, time_span
from job.results.files import time_of

_CASES = 8


def printed_lines(contents: Contents) -> Iterator[str]:
    """The lines hold the input's text as it is."""
    cases, incidents = contents.cases, contents.incidents
    head = count(len(incidents), "incident") + by_severity(incident["severity"] for incident in incidents)
    head += f" in {count(len(cases), 'case')}" * bool(cases)
    head += f", for {contents.selection}" * bool(str(contents.selection))
    yield head + (", the most severe first:" if len(cases) > 1 else ":" if cases else ".")
    first_flows = {incident["id"]: incident["start"] * 1000 for incident in incidents}
    for case in cases[:_CASES]:
        sensors = f", on {', '.join(case['sensors'][:_CASES])}" + " and more" * (len(case["sensors"]) > _CASES)
        span = time_span(min(first_flows[id_] for id_ in case["incidents"]) // 10**6 * 10**6, time_of(case, "end"))
        yield f"  {case['severity']}: {span}{sensors * (len(contents.timelines) > 1)}"
        yield f"    {case['summary']}"
    if len(cases) > _CASES:
        yield f"  and {len(cases) - _CASES:,} more{by_severity(case['severity'] for case in cases[_CASES:])}"
    yield how_much_was_judged(contents.timelines) if contents.timelines else "No window was judged."
    yield from contents.warnings
    if contents.muted:
        yield f"Rules muted {count(sum(len(row['spans']) for row in contents.muted), 'finding')}."
    if contents.leads:
        yield from first_leads(contents.leads)
