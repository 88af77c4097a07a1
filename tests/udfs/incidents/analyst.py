"""Runs the method, the rules and the tracker over a sensor's flows, as the window function does."""

from datetime import UTC
from functools import partial

import pyarrow as pa

from benchmarks.traffic import windows_of
from tests.helpers import UNITS
from tests.udfs.method.detectors.hosts.office import DAY, HOUR, MODEL, after_a_day, office
from udfs.incidents.tracker import Tracker
from udfs.method.options import Options
from udfs.method.step import step
from udfs.results import score_record
from udfs.rules.parsing import parse_rules


def analyse(windows, description, rules="", zone=UTC, **options):
    """Return the score records and the incident records."""
    model, rules = description.model, parse_rules(rules, "rules.toml", zone)
    tracker, scores, incidents = Tracker("a", model, rules), [], []
    for window in windows:
        mute = partial(rules.mute, "a", window, model)
        description, verdict = step(description, window, Options(units=UNITS, **options), mute=mute)
        scores.append(score_record("a", window, model.window, verdict))
        incidents += tracker.after_window(window.start, verdict, window)
    return scores, [*incidents, *tracker.close_all("end_of_input")]


def in_the_office(hours, *added, **others):
    """The same, for the first hours of the office's second day with these flows added."""
    return analyse(windows_of(pa.concat_tables([office(DAY, hours * HOUR), *added]), MODEL), after_a_day(), **others)


def closed(incidents):
    return [record for record in incidents if record["status"] == "closed"]
