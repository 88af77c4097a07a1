"""The one reader of older results.

Release 0.1.0 wrote no incidents, and fewer fields in a score record. The next one's incidents have no severity,
behaviour, counts or context.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from job.results.files import Record, Results, time_of
from job.results.following import Bookmarks
from state.description import Model
from state.incidents import MEDIUM, SILENCE, UNUSUAL_FLOWS, VOLUME_DROP
from udfs.incidents.records import END_OF_INPUT
from udfs.incidents.tracker import Tracker
from udfs.method.explain.groups import subject_of
from udfs.method.finding import Finding, Group, Values
from udfs.method.verdict import Verdict


def _values(record: Record) -> Values:
    return Values(record.get("distinct", 0), {entry["value"]: entry["share"] for entry in record.get("top", [])})


def _verdict(alert: Record) -> Verdict:
    """Rebuild what the tracker needs. Only the first group has a sentence."""
    first: Record = next(iter(alert["explanation"].get("groups", [])), {})
    categorical = {name: _values(values) for name, values in first.get("categorical", {}).items()}
    ends = (_values(first.get(side, {})) for side in ("sources", "destinations"))
    group, odds = Group([], 0, 0.0, 0.0, 0.0, categorical, {}, *ends), 10 ** min(alert["score"], 300) - 1
    regimes = alert["regime"], alert["normal_regime"]
    finding = Finding(
        odds,
        subject_of(group),
        alert["explanation"]["summary"],
        group,
        np.zeros(0, int),
        owns_regime=regimes[0] != regimes[1],
    )
    return Verdict(0.0, alert["score"], alert["threshold"], False, True, *regimes, None, None, (), [finding])


def _incidents(sensor: str, alerts: dict[int, Record]) -> Iterator[Record]:
    """Join a sensor's alerts, which go by their starts, as the job would."""
    first = min(alerts)
    tracker = Tracker(sensor, Model(time_of(alerts[first], "window_end") - first, (), ()))
    for start in sorted(alerts):
        yield from tracker.after_window(start, _verdict(alerts[start]), None)
    yield from tracker.close_all(END_OF_INPUT)


def _completed(incident: Any) -> Any:
    """What is no incident stays as it is, for the caller to refuse."""
    if not isinstance(incident, dict) or "status" not in incident:
        return incident
    if "technique" in incident:
        return {"early": False} | incident
    behaviour = incident["kind"] if incident.get("kind") in (VOLUME_DROP, SILENCE) else UNUSUAL_FLOWS
    graded = {"severity": MEDIUM, "direction": None, "behaviour": behaviour, "technique": None}
    counted = {"since": incident.get("start"), "flows": None, "answered_share": None, "own_regime": False}
    context: Record = {"early": False, "names": [], "intel": [], "signatures": []}
    samples = [{"id": None} | sample for sample in incident.get("samples", [])]
    return graded | counted | context | incident | {"samples": samples}


@dataclass
class UpToDate:
    """Results of any release, as today's job would have written them."""

    written: Results
    _old_alerts: dict[str, dict[int, Record]] | None = None

    def __str__(self) -> str:
        return str(self.written)

    def has(self, kind: str) -> bool:
        return self.written.has(kind)

    def follow(self, kind: str, say: Callable[[str], None], bookmarks: Bookmarks) -> Iterator[list[Record]]:
        for records in self.written.follow(kind, say, bookmarks):
            yield list(map(_completed, records)) if kind == "incidents" else records

    def written_incidents(self) -> Iterator[Record]:
        """Yield the incidents that the job itself wrote. That takes no pass over the scores."""
        return map(_completed, self.written.read("incidents"))

    def _scores(self) -> Iterator[Record]:
        old_alerts: dict[str, dict[int, Record]] = defaultdict(dict)
        for record in self.written.read("scores"):
            if "muted" not in record:
                record |= {"regime_name": None, "learnt_as_ordinary": [], "muted": []}
                if record["alert"]:
                    old_alerts[record["sensor"]][time_of(record)] = record
            yield record
        self._old_alerts = old_alerts

    def read(self, kind: str) -> Iterator[Record]:
        if kind != "incidents":
            yield from self._scores() if kind == "scores" else self.written.read(kind)
        else:
            yield from self.written_incidents()
            for _ in self._scores() if self._old_alerts is None else ():
                pass
            for sensor, alerts in (self._old_alerts or {}).items():
                yield from _incidents(sensor, alerts)
