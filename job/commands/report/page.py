"""Putting the page together."""

import hashlib
import json
import zlib
from base64 import b64encode
from importlib.resources import files
from string import Template

from job.commands.labels import Labels
from job.commands.report.contents import Contents
from job.commands.report.judged import how_much_was_judged
from job.commands.report.leads import leads_for_page
from job.commands.report.timelines import Timeline
from job.results.files import Record

_SCRIPTS = (
    *("format", "elements", "data", "filters"),
    *("chart", "timeline", "regimes", "incident", "cases", "leads", "hosts", "quality", "page"),
)
"""They are joined in this order, and share one scope."""
_PLAIN_BYTES = 1_000_000
"""More data than this are compressed. Less stay text, which grep can search."""


def _sensor(timeline: Timeline, contents: Contents, labels: Labels) -> Record:
    return timeline.for_page(labels) | {
        "profiles": contents.profiles.get(timeline.sensor, {}),
        "judgedWindows": int((~timeline.is_warming).sum()),
        "isEarly": bool(timeline.is_early.all()),
        "judged": how_much_was_judged([timeline]),
    }


def _data(contents: Contents, labels: Labels) -> str:
    """The data hold the input's text. With no "<" left in them, they cannot end their element."""
    data = {
        "selection": str(contents.selection),
        "judged": how_much_was_judged(contents.timelines) if contents.timelines else "",
        "warnings": contents.warnings,
        "sensors": [_sensor(timeline, contents, labels) for timeline in contents.timelines],
        "cases": contents.cases,
        "incidents": contents.incidents,
        "leads": leads_for_page(contents.leads),
        "leadsProblem": contents.leads_problem,
        "muted": contents.muted,
        "rejects": contents.rejects,
        "gaps": contents.gaps,
    }
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    if len(text) > _PLAIN_BYTES:
        packer = zlib.compressobj(strategy=zlib.Z_FILTERED)  # It suits columns of numbers, which seldom repeat.
        return json.dumps(b64encode(packer.compress(text.encode()) + packer.flush()).decode())
    return text.replace("<", "\\u003c")


def _asset(name: str) -> str:
    return (files("job.commands.report") / name).read_text(encoding="utf-8")


def render_page(contents: Contents, labels: Labels) -> bytes:
    """The page's policy lets only its own script run, by that script's hash."""
    script = "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)
    script_hash = b64encode(hashlib.sha256(script.encode()).digest()).decode()
    parts = {"style": _asset("page.css"), "data": _data(contents, labels), "script": script, "script_hash": script_hash}
    return Template(_asset("page.html")).substitute(parts).encode()
