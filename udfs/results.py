"""The output records."""

import json
from typing import Any

from state.description import Description
from udfs.method.explain.groups import rounded
from udfs.method.explain.profile import profile
from udfs.method.finding import Finding, Lead
from udfs.method.verdict import Verdict
from udfs.method.window import Window
from udfs.reading.rejects import Reject
from udfs.timestamps import iso_time

SCHEMA = 1
Record = dict[str, Any]
_ENCODER = json.JSONEncoder(allow_nan=False, check_circular=False, separators=(",", ":"))


def to_json(record: Record) -> str:
    """Return one line of ASCII, so that no character of the input can break a reader's idea of a line."""
    return _ENCODER.encode(record)


def _muted_finding(reason: str, finding: Finding) -> Record:
    subject = finding.subject
    about = {"source": subject.source, "destination": subject.destination, "port": subject.port}
    return {"reason": reason, "score": rounded(finding.score), **about, "summary": finding.summary}


def score_record(sensor: str, window: Window, length: int, verdict: Verdict, regime_name: str | None = None) -> Record:
    return {
        "schema": SCHEMA,
        "sensor": sensor,
        "window_start": iso_time(window.start),
        "window_end": iso_time(window.start + length),
        "flows": len(window),
        "nll_bits": round(verdict.nll_bits, 2),
        "score": verdict.score,
        "threshold": verdict.threshold,
        "alert": verdict.alert,
        "warming_up": verdict.warming_up,
        "regime": verdict.regime,
        "regime_name": regime_name,
        "normal_regime": verdict.normal_regime,
        "explanation": verdict.explanation,
        "learnt_as_ordinary": [change._asdict() for change in verdict.learnt_as_ordinary],
        "muted": [_muted_finding(reason, finding) for reason, finding in verdict.muted],
    }


def switch_record(sensor: str, window: Window, verdict: Verdict) -> Record | None:
    """Return the record of the window's switch, if it made one."""
    if verdict.switch is None:
        return None
    return {
        "schema": SCHEMA,
        "sensor": sensor,
        "time": iso_time(window.start),
        "from_regime": verdict.switch.left,
        "to_regime": verdict.regime,
        "new": verdict.switch.is_new,
        "bits_saved": round(verdict.switch.bits_saved, 2),
        "explanation": verdict.switch.explanation,
    }


def regime_line(sensor: str, description: Description, units: tuple[str, ...]) -> str:
    """Return the profile of the last window's regime, as JSON."""
    first_members = to_json({"schema": SCHEMA, "sensor": sensor, "time": iso_time(description.last_start)})
    return f"{first_members[:-1]},{profile(description, units)}}}"


def lead_record(sensor: str, time: int, rank: int, lead: Lead, names: list[str]) -> Record:
    shown = {"since": iso_time(lead.since), "last_seen": iso_time(lead.last_seen), "strength": rounded(lead.strength)}
    place = {"sensor": sensor, "time": iso_time(time), "rank": rank}
    return {"schema": SCHEMA, **place, **lead._asdict(), **shown, "names": names}


def reject_record(reject: Reject) -> Record:
    return {"schema": SCHEMA, **reject._asdict()}
