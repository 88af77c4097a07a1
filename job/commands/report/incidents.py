"""Incidents: consecutive alerts, merged."""

from collections.abc import Iterator
from dataclasses import dataclass

from job.commands.report.timelines import Scored, Timeline

PAUSE = 600_000
"""Milliseconds. A quiet attacker is not active in every window."""


@dataclass(frozen=True)
class Incident:
    """Its score, regime and summary are those of its highest-scoring window."""

    sensor: str
    start: int
    end: int
    score: float
    regime: int
    is_normal: bool
    first_seen: int | None
    """When its regime first appeared, if that was in an earlier episode."""
    summary: str


def _runs(timeline: Timeline) -> list[list[int]]:
    """Return the positions of each incident's windows.

    Alerts about one host belong together across pauses of up to PAUSE. Any other run ends at a window with no alert, at
    a silence, and where one attack's regime gives way to another's.
    """
    windows, runs, latest = timeline.windows, list[list[int]](), dict[str | None, list[int]]()

    def goes_on(last: Scored, window: Scored) -> bool:
        pause = window.start - last.start - timeline.window
        if window.host:
            return pause <= PAUSE
        return not pause and len({last.regime, window.regime} - {window.normal_regime}) < 2

    for at, window in enumerate(windows):
        if window.alert:
            if window.host not in latest or not goes_on(windows[latest[window.host][-1]], window):
                runs.append([])
                latest[window.host] = runs[-1]
            latest[window.host].append(at)
    return runs


def _of_sensor(timeline: Timeline) -> Iterator[Incident]:
    windows, first_seen, first_left = timeline.windows, dict[int, int](), dict[int, int]()
    for at, window in enumerate(windows):
        first_seen.setdefault(window.regime, window.start)
        if at and windows[at - 1].regime != window.regime:
            first_left.setdefault(windows[at - 1].regime, at)
    for run in _runs(timeline):
        peak = max(
            (windows[at] for at in run), key=lambda window: (window.regime != window.normal_regime, window.score)
        )
        yield Incident(
            timeline.sensor,
            windows[run[0]].start,
            windows[run[-1]].start + timeline.window,
            round(peak.score, 1),
            peak.regime,
            peak.regime == peak.normal_regime,
            first_seen[peak.regime] if first_left.get(peak.regime, len(windows)) <= run[0] else None,
            peak.summary or "",
        )


def find_incidents(timelines: list[Timeline]) -> list[Incident]:
    """Return the incidents, the highest score first."""
    incidents = (incident for timeline in timelines for incident in _of_sensor(timeline))
    return sorted(incidents, key=lambda incident: (-incident.score, incident.start - incident.end, incident.start))
