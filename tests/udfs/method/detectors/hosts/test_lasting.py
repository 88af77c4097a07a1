"""What goes on alerts for a day, is then learnt, and says so. What has always recurred never alerts."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

from benchmarks.traffic import model_for
from job import synthetic
from tests.helpers import drive, without_addresses
from tests.udfs.method.detectors.hosts.office import DAY, HOUR, MINUTE, MODEL, SERVERS, alerting, like, office, spread
from udfs.method.verdict import Change

GUESSING = synthetic.ATTACKS["brute-force"]


def guess(minutes_an_hour, seconds, addresses=True, **options):
    """Return the hour at which guessing begins, and the verdicts of 30 hours of it."""
    model, begin = model_for(seconds), max(2, 30 * seconds // HOUR)
    hours = [spread(12 * minutes_an_hour, (begin + hour) * HOUR, minutes_an_hour * MINUTE, hour) for hour in range(30)]
    guesses = like(GUESSING, np.concatenate(hours), GUESSING.source, SERVERS[0])
    flows = pa.concat_tables([office(0, (begin + 30) * HOUR), guesses])
    return begin, drive(flows if addresses else without_addresses(flows, model), model, **options)[1]


@pytest.mark.parametrize("minutes_an_hour", [60, 10])
@pytest.mark.parametrize(("seconds", "addresses"), [(30, True), (30, False), (300, True), (3600, True)])
def test_guessing_alerts_in_every_hour_of_a_day(minutes_an_hour, seconds, addresses):
    begin, verdicts = guess(minutes_an_hour, seconds, addresses)
    hours = alerting(verdicts, seconds) // HOUR - begin
    assert set(hours.tolist()) >= set(range(25))
    assert not any(verdict.learnt_as_ordinary for verdict in verdicts[: (begin + 25) * HOUR // seconds])
    assert minutes_an_hour < 60 or seconds > 300 or np.mean(hours >= 27) < 0.01


@pytest.mark.parametrize(("adapt_after", "hours"), [(None, 25), (5 * HOUR * 10**6, 5)])
def test_a_change_that_is_learnt_is_recorded_and_stops_alerting(adapt_after, hours):
    begin, verdicts = guess(60, 120, adapt_after=adapt_after)
    first_records = {}
    for number, verdict in enumerate(verdicts):
        for change in verdict.learnt_as_ordinary:
            first_records.setdefault(change, number * 120 / HOUR - begin)
    assert {Change(1), Change(None, GUESSING.source)} <= first_records.keys()
    assert all(hours - 0.1 < hour < hours + 0.5 for hour in first_records.values())
    assert alerting(verdicts).max() / HOUR - begin < hours + 1


def bursts(hours):
    """A server looks up 40 names at once, with flows like nothing else on the sensor."""
    kind = replace(synthetic.ATTACKS["scan"], ports=(5353, 5353), sent=30, received=60)
    times = np.concatenate([spread(40, hour * HOUR + 30, 20, hour) for hour in hours])
    return like(kind, times, SERVERS[0], "10.9.9.9")


def test_a_burst_that_has_come_most_hours_from_the_start_never_alerts():
    hours = [hour for hour in range(60) if hour % 7 != 4]
    assert not len(alerting(drive(pa.concat_tables([office(0, 60 * HOUR), bursts(hours)]), MODEL)[1]))


def test_a_nightly_job_alerts_twice_and_a_weekly_one_each_time():
    model, days = replace(MODEL, window=600 * 10**6), office(0, 10 * DAY, 0.1)
    for nights, expected in ([1, 2, 3, 4, 5], [1, 2]), ([1, 8], [1, 8]):
        _, verdicts = drive(pa.concat_tables([days, bursts([24 * night + 2 for night in nights])]), model)
        learnt = [change for verdict in verdicts for change in verdict.learnt_as_ordinary]
        assert learnt == [Change(None, SERVERS[0])] * (len(nights) > 2)
        assert (alerting(verdicts, 600) // DAY).tolist() == expected
