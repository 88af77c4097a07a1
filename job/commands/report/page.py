"""Putting the page together, and the command."""

import json
import sys
from collections import defaultdict
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from job.commands.labels import Labels
from job.commands.report.incidents import fold_repeats, read_incidents
from job.commands.report.quality import assess_quality
from job.commands.report.timelines import muted_by_reason, read_timelines
from job.launcher.terminal import behaviour_of, by_severity, count, time_span
from job.results.files import Results, time_of
from job.results.leads import last_leads
from state.errors import UserError
from state.whole_file import write_whole
from udfs.method.explain.sentence import printable

_SCRIPTS = ("format.js", "timeline.js", "regimes.js", "incidents.js", "leads.js", "hosts.js", "page.js")
_ON_TERMINAL, _LEADING = 8, 5


def _regimes(results: Results) -> dict[str, dict[int, dict[str, Any]]]:
    """Return each regime's latest profile, with the sentence that it was opened with."""
    sensors: dict[str, dict[int, dict[str, Any]]] = defaultdict(dict)
    for record in results.read("regimes"):
        known = sensors[record["sensor"]].get(record["regime"])
        if not known or time_of(record, "time") > time_of(known, "time"):
            components = record["components"][: None if record["base"] else _LEADING]
            sensors[record["sensor"]][record["regime"]] = record | {"components": components}
    for switch in results.read("switches"):
        if switch.get("explanation") and (profile := sensors[switch["sensor"]].get(switch["to_regime"])):
            profile["summary"] = switch["explanation"]["summary"]
    return sensors


def _leads(results: Results) -> dict[str, Any]:
    """A user with rights only to the topics of an earlier release still gets a report."""
    try:
        return {"leads": list(last_leads(results).values()), "leadsProblem": None}
    except UserError as error:
        print(printable(f"warning: {error}; the report has no leads"), file=sys.stderr)
        return {"leads": [], "leadsProblem": str(error)}


def _render(data: dict[str, Any]) -> str:
    """The data hold the input's text. With no "<" left in them, they cannot end their element."""

    def asset(name: str) -> str:
        return (files("job.commands.report") / name).read_text(encoding="utf-8")

    return Template(asset("page.html")).substitute(
        style=asset("page.css"),
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        plotly=(files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8"),
        script="\n".join(map(asset, _SCRIPTS)),
    )


def _on_terminal(row: dict[str, Any], with_sensor: bool) -> str:
    head = f"{row['severity']}: {behaviour_of(row)}, {time_span(row['start'] * 1000, row['end'] * 1000)}, "
    head += f"sensor {row['sensor']}, " * with_sensor
    head += f"score {row['score']}" + f", the highest of {len(row['times'])} incidents" * (len(row["times"]) > 1)
    return f"  {printable(head)}\n    {printable(row['summary'])}"


def report(results: Results, labels: Labels, page: Path) -> None:
    """Write the page from the results that are finished, and print the top incidents."""
    if not results.has("scores"):
        raise UserError(f"{results} is not the --out folder or topic prefix of a run: it has no scores")
    try:
        timelines, regimes = read_timelines(results), _regimes(results)
        incidents, muted = read_incidents(results), muted_by_reason(timelines)
        rows, quality = fold_repeats(incidents), assess_quality(results, timelines)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise UserError(f"{results} holds a record that is not a result of cybercscope: {error!r}") from None
    sensors = [timeline.for_page(labels) | {"profiles": regimes.get(timeline.sensor, {})} for timeline in timelines]
    data: dict[str, Any] = {"sensors": sensors, "incidents": rows, "muted": muted, **quality, **_leads(results)}
    try:
        write_whole(page, _render(data).encode())
    except OSError as error:
        raise UserError(f"cannot write {page}: {error.strerror}; see --to") from None

    severities = by_severity(incident["severity"] for incident in incidents)
    print(count(len(incidents), "incident") + severities + (", the most severe first:" if len(rows) > 1 else "."))
    for row in rows[:_ON_TERMINAL]:
        print(_on_terminal(row, len(timelines) > 1))
    if muted:
        print(f"Rules muted {count(sum(rule['findings'] for rule in muted), 'finding')}.")
    if leads := sum(map(len, data["leads"])):
        print(f"{count(leads, 'lead')}, which the report and cybercscope hunt list.")
    print(f"The report is {page}")
