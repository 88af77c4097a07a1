"""The window function's output: the records and counts of scored windows, and the incidents that it keeps in state."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from pyflink.datastream import RuntimeContext

from state.description import Description, Model
from state.incidents import OPEN_INCIDENTS, PAST_INCIDENTS, PastIncidents
from state.keyed import RecordStore
from udfs.incidents.records import CLOSED, OPEN, UPDATE, incident_line
from udfs.incidents.tracker import Tracker
from udfs.method.verdict import Verdict
from udfs.method.window import THIN_WINDOW, Window
from udfs.operators.counters import Counters
from udfs.operators.streams import INCIDENTS, LEADS, REGIMES, SWITCHES
from udfs.overlap.ledger import Ledger
from udfs.overlap.repeats import untold
from udfs.results import Record, regime_line, score_record, switch_record, to_json
from udfs.rules.rules import Rules


class Scored(NamedTuple):
    """A window that has been scored, with all that its records and counters need."""

    window: Window
    verdict: Verdict
    was_learnt: bool
    position: int
    """How many windows the sensor has had, with this one."""
    new_regimes: int
    to_profile: Description | None
    """The description after it, if its regime is due for a profile."""
    leads: list[Record]
    """The list for the hour before it, if it is the first window after that."""
    seconds: float
    is_older: bool = False
    carried: int = 0
    """How many of its flows came with a model, and so were counted by an earlier run."""


class Reporter:
    """Its methods are for the sensor that is the current key."""

    def __init__(
        self, context: RuntimeContext, model: Model, units: tuple[str, ...], counters: Counters, ledger: Ledger
    ) -> None:
        self._model, self._units, self._counters, self._ledger = model, units, counters, ledger
        self._open_incidents = RecordStore(context, OPEN_INCIDENTS, model)
        self._past_incidents = RecordStore(context, PAST_INCIDENTS, model)
        self._unsaved: set[RecordStore[Any]] = set()
        """Those of the two that the current element has changed. They are saved once, however many windows it holds."""
        self._open_by_sensor: dict[str, int] = {}
        counters.gauge("open_incidents", lambda: sum(self._open_by_sensor.values()))

    def start_sensor(self, sensor: str, past: dict[str, PastIncidents]) -> None:
        """The sensor has no saved incidents, so none are read. `past` are those that a model has brought."""
        self._open_incidents.start_empty(sensor)
        self._past_incidents.start_empty(sensor)
        if past:
            self._past_incidents.load(sensor).update(past)
            self._unsaved.add(self._past_incidents)

    def tracker(self, sensor: str, rules: Rules) -> Tracker:
        return Tracker(sensor, self._model, rules, self._open_incidents.load(sensor), self._past_incidents.load(sensor))

    def incidents(self, tracker: Tracker, incidents: Iterable[Record]) -> Iterator[Any]:
        """Run one of the tracker's methods."""
        severities = {id_: incident.severity for id_, incident in tracker.open.items()}
        records = list(incidents)
        if tracker.open or records:
            self._unsaved.add(self._open_incidents)
            self._open_by_sensor[tracker.sensor] = len(tracker.open)
        if any(record["status"] == CLOSED for record in records):
            self._unsaved.add(self._past_incidents)
        for record in records:
            self._counters.add("incidents", record["status"] == OPEN)
            if record["status"] != UPDATE or record["severity"] != severities.get(record["id"]):
                self._counters.tell(incident_line(record))
            yield INCIDENTS, to_json(record)

    def windows(self, tracker: Tracker, scored: Iterable[Scored]) -> Iterator[Any]:
        """Count the windows, and emit their records."""
        sensor, rules = tracker.sensor, tracker.rules
        for window, verdict, was_learnt, position, new_regimes, to_profile, leads, seconds, is_older, carried in scored:
            self._ledger.note(sensor, window, position, is_whole=not is_older)
            self._counters.reach(sensor, position)
            self._counters.add("scoring_microseconds", int(seconds * 1e6))
            self._counters.add("flows", len(window) - carried)
            self._counters.add("windows")
            self._counters.add("regimes", new_regimes)
            self._counters.add("alerts", verdict.alert)
            self._counters.add("muted", len(verdict.muted))
            self._counters.add("thin_windows", len(window) < THIN_WINDOW)
            self._counters.add("warming_windows", verdict.warming_up)
            yield from ((LEADS, to_json(lead)) for lead in leads)
            regime_name = rules.name_of(sensor, verdict.regime)
            yield to_json(score_record(sensor, window, self._model.window, verdict, regime_name))
            if was_learnt and (switch := switch_record(sensor, window, verdict)):
                yield SWITCHES, to_json(switch)
            if to_profile:
                yield REGIMES, regime_line(sensor, to_profile, self._units)
            if was_learnt or verdict.alert:
                verdict = untold(verdict, window.start, tracker.past) if carried else verdict
                yield from self.incidents(tracker, tracker.after_window(window.start, verdict, window))

    def save(self, sensor: str) -> bool:
        """Save the incidents that the current element has changed, and tell whether there were any."""
        has_changed = bool(self._unsaved)
        while self._unsaved:
            self._unsaved.pop().save(sensor)
        return has_changed

    def forget(self, sensor: str) -> None:
        self._open_incidents.forget(sensor)
        self._past_incidents.forget(sensor)
        self._unsaved.clear()
        self._open_by_sensor.pop(sensor, None)
