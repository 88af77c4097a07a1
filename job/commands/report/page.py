"""Putting the page together, and the command."""

import json
from collections import defaultdict
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from job.commands.labels import Labels
from job.commands.report.incidents import Incident, find_incidents
from job.commands.report.quality import assess_quality
from job.commands.report.timelines import read_timelines
from job.launcher.terminal import count
from job.result_files import read_results, time_of
from state.errors import UserError
from udfs.method.explain.sentence import printable
from udfs.timestamps import iso_time

_SCRIPTS = ("format.js", "timeline.js", "regimes.js", "page.js")
_ON_TERMINAL, _LEADING = 5, 5


def _regimes(folder: Path) -> dict[str, dict[int, dict[str, Any]]]:
    """Return each regime's latest profile, with the sentence that it was opened with."""
    sensors: dict[str, dict[int, dict[str, Any]]] = defaultdict(dict)
    for record in read_results(folder, "regimes"):
        known = sensors[record["sensor"]].get(record["regime"])
        if not known or time_of(record, "time") > time_of(known, "time"):
            components = record["components"][: None if record["base"] else _LEADING]
            sensors[record["sensor"]][record["regime"]] = record | {"components": components}
    for switch in read_results(folder, "switches"):
        if switch.get("explanation") and (profile := sensors[switch["sensor"]].get(switch["to_regime"])):
            profile["summary"] = switch["explanation"]["summary"]
    return sensors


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


def _on_terminal(incident: Incident, with_sensor: bool) -> str:
    start, end = (iso_time(time * 1000).rstrip("Z").replace("T", " ") for time in (incident.start, incident.end))
    seen = "ordinary" if incident.is_normal else "new" if incident.first_seen is None else "seen before"
    head = f"{start} to {end.removeprefix(start[:11])} UTC, " + f"sensor {incident.sensor}, " * with_sensor
    head += f"score {incident.score}, regime {incident.regime} ({seen})"
    return f"  {printable(head)}\n    {printable(incident.summary)}"


def report(folder: Path, labels: Labels) -> None:
    """Write folder/report.html from the finished result files, and print the top incidents."""
    if not (folder / "scores").is_dir():
        raise UserError(f"{folder} is not the --out folder of a run: it has no scores")
    try:
        timelines, regimes = read_timelines(folder), _regimes(folder)
        incidents, quality = find_incidents(timelines), assess_quality(folder, timelines)
    except (KeyError, TypeError, ValueError) as error:
        raise UserError(f"{folder} holds a record that is not a result of cybercscope: {error!r}") from None
    sensors = [timeline.for_page(labels) | {"profiles": regimes.get(timeline.sensor, {})} for timeline in timelines]
    draft, page = folder / ".report.html", folder / "report.html"
    draft.write_text(
        _render({"sensors": sensors, "incidents": list(map(vars, incidents)), **quality}), encoding="utf-8"
    )
    draft.replace(page)

    print(count(len(incidents), "incident") + (", the highest score first:" if len(incidents) > 1 else "."))
    for incident in incidents[:_ON_TERMINAL]:
        print(_on_terminal(incident, len(timelines) > 1))
    print(f"The report is {page}")
