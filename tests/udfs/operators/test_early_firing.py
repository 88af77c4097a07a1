"""The late-data filter and the window function together, fed as a sensor would, with Zeek's lateness."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyflink.common import Row
from pyflink.datastream import TimeDomain

from job.results.case_steps import latest_records
from job.synthetic import START
from state.fragments import EARLY, EARLY_COPY, END, Fragment
from tests.helpers import MODEL, UNITS, changing_traffic, expected_results, json_lines, traffic
from tests.udfs.operators.harness import Harness, WindowHarness
from tests.udfs.operators.inputs import flow_table
from udfs.event_time import idleness_timer
from udfs.event_time.late_data_filter import Limits
from udfs.method.options import Options
from udfs.operators import filter_late_flows
from udfs.operators.filter_late_flows import FilterLateFlows
from udfs.operators.read_messages import ParseMessages
from udfs.operators.score_windows import ScoreWindows
from udfs.reading.containers.blocks import Block
from udfs.reading.flags import Flags
from udfs.reading.live.topics import TopicReader
from udfs.transport.fragments import cut, cut_whole

ATTACK = 40 * 30
"""Seconds after START."""


def attacked(flows):
    return traffic((None, 40), ("flood", 6), (None, 2), flows=flows)


def scorer():
    return WindowHarness(ScoreWindows(MODEL, Options(units=UNITS), None), MODEL)


class Job:
    def __init__(self, flows, lateness, backlog):
        self.now, self._lines = 2e9, np.array(json_lines(flows), object)
        self.written_at = flows["Timestamp"].cast(pa.timestamp("us")).cast(pa.int64()).to_numpy() / 1e6 - START
        self._read_to, self.firings = 0, 0
        reader = TopicReader.of(Block(b"\n".join(self._lines[:50]) + b"\n", ""), Flags())
        self._parse = ParseMessages("flows", reader, [backlog])
        self._limits = Limits(lateness * 10**6, 3600 * 10**6, 86_400 * 10**6, 64, 10**6)

    def start(self):
        self.filter, self.scorer = Harness(FilterLateFlows(MODEL, self._limits, (), None)), scorer()

    def _pass_on(self):
        self.firings += sum(kind in (EARLY, EARLY_COPY) for _, _, kind, _ in self.filter.output)
        self.scorer.send(self.filter.output)
        self.filter.output.clear()

    def read_to(self, second, then_wait=12):
        lines = pd.Series(self._lines[(self._read_to <= self.written_at) & (self.written_at < second)])
        numbers, self._read_to = pd.Series(range(len(lines))), second
        for key, payload in self._parse(lines, numbers * 0, numbers, pd.to_datetime(numbers * 0))[0]:
            self.filter.process(Row(key, payload), key)
        self.wait(then_wait)

    def wait(self, seconds):
        for _ in range(seconds):
            self.now += 1
            self.filter.fire(TimeDomain.PROCESSING_TIME, self.now * 1000)
        self._pass_on()

    def finish(self):
        self.read_to(np.inf, 0)
        self.filter.end_input()
        self._pass_on()

    @property
    def incidents(self):
        return self.scorer.side["incidents"]


@pytest.fixture
def job_on(monkeypatch):
    def start(flows, lateness=360, backlog=0):
        job = Job(flows, lateness, backlog)
        monkeypatch.setattr(idleness_timer, "time", SimpleNamespace(monotonic=lambda: job.now, time=lambda: job.now))
        monkeypatch.setattr(filter_late_flows, "time", idleness_timer.time)
        job.start()
        return job

    return start


@pytest.mark.parametrize("size", [60, 300], ids=["kept in the filter", "in the window operator"])
def test_a_loud_attack_opens_within_two_minutes_and_ends_as_in_a_finite_run(job_on, size):
    job, expected = job_on(flows := attacked(size)), expected_results(default=flows)
    job.read_to(ATTACK + 120)
    (opened,) = job.incidents
    assert (opened["status"], opened["early"], opened["id"]) == ("open", True, expected["incidents"][0]["id"])
    assert len(job.scorer.output) == (ATTACK + 120 - 360) // 30 - 1
    job.finish()
    assert job.scorer.output == expected["scores"]
    assert job.incidents[1:] == [expected["incidents"][0] | {"status": "update"}, *expected["incidents"][1:]]
    assert not job.filter.side["rejects"]
    assert job.scorer.metrics["cybercscope_flows"] == len(flows)
    assert job.scorer.metrics["cybercscope_incidents"] == 1


def test_flows_that_are_written_a_minute_after_their_time_are_told_within_two_minutes(job_on):
    flows = attacked(300)
    job, source = job_on(flows), expected_results(default=flows)["incidents"][0]["source"]
    job.written_at += 60 * (flows["Src IP"].to_numpy() == source)
    job.read_to(ATTACK + 50)
    assert not job.incidents
    job.read_to(ATTACK + 120)
    assert [(one["status"], one["source"]) for one in job.incidents] == [("open", source)]


def test_a_recovery_tells_nothing_twice(job_on):
    job = job_on(attacked(100))
    job.read_to(ATTACK + 120)
    for operator in (job.filter, job.scorer):
        operator.checkpoint()
        operator.fail()
    firings = job.firings
    job.wait(12)
    assert job.firings > firings
    job.finish()
    assert [(one["status"], one["early"]) for one in job.incidents[:2]] == [("open", True), ("update", False)]
    assert len({one["id"] for one in job.incidents}) == 1


def test_a_backlog_small_windows_and_a_short_lateness_cost_no_early_firing(job_on):
    backlog = job_on(attacked(100), backlog=10**6)
    for second in range(30, ATTACK + 120, 30):
        backlog.read_to(second, then_wait=1)
    assert backlog.scorer.output
    assert backlog.firings == 0
    for flows, lateness in ((traffic((None, 48), flows=10), 360), (attacked(100), 65)):
        job = job_on(flows, lateness)
        job.read_to(ATTACK + 120)
        assert job.firings == 0


def warm_scorer():
    harness = scorer()
    harness.send(cut_whole("a", flow_table(traffic((None, 25), flows=100)), MODEL))
    return harness


def windows_from(number, *phases):
    return flow_table(changing_traffic(phases, start=START + 30 * number))


def fire_early(harness, flows):
    for fragment in cut("a", flows, MODEL):
        harness.send([fragment._replace(kind=EARLY_COPY)])


def test_an_early_incident_that_the_closed_windows_do_not_open_is_closed_as_such():
    harness = warm_scorer()
    fire_early(harness, windows_from(65, ("flood", 1, 100, 100)))  # As far ahead as AWS's lateness puts it.
    harness.send(cut_whole("a", windows_from(25, (None, 80, 100, 0)), MODEL))
    assert [one["status"] for one in harness.side["incidents"]] == ["open"]
    harness.send(cut_whole("a", windows_from(105, (None, 1, 100, 0)), MODEL))
    assert [one["closed_because"] for one in harness.side["incidents"]] == [None, "not_confirmed"]
    assert harness.gauges["cybercscope_open_incidents"]() == 0


def test_an_attack_that_began_before_its_early_window_keeps_the_early_id():
    harness, flood = warm_scorer(), windows_from(25, ("flood", 3, 100, 100))
    windows = list(cut_whole("a", flood, MODEL))
    harness.send([windows[2]._replace(kind=EARLY_COPY), windows[0]])
    opened, confirmed = harness.side["incidents"]
    assert (confirmed["id"], confirmed["status"]) == (opened["id"], "update")
    assert confirmed["start"] < opened["start"]
    assert latest_records([confirmed, opened]) == [confirmed]


def test_an_early_firing_adds_nothing_to_an_incident_that_is_open():
    harness, windows = warm_scorer(), list(cut_whole("a", windows_from(25, ("flood", 3, 100, 100)), MODEL))
    harness.send(windows[:1])
    saved = dict(harness.state["open-incidents", "a"])
    harness.send([windows[2]._replace(kind=EARLY_COPY), Fragment("a", windows[1].start, EARLY)])
    assert len(harness.side["incidents"]) == 1
    assert harness.state["open-incidents", "a"] == saved


def test_an_early_firing_tells_of_a_rise_in_severity_and_counts_no_flow():
    harness, windows = warm_scorer(), list(cut_whole("a", windows_from(25, ("flood", 3, 100, 100)), MODEL))
    harness.send(windows[:1])
    (opened,) = harness.side["incidents"]
    (incident,) = harness.function._reporter.tracker("a", None).open.values()
    incident.severity = "low"
    harness.send([windows[1]._replace(kind=EARLY_COPY)] * 2)
    _, risen = harness.side["incidents"]
    assert (risen["id"], risen["status"], risen["early"]) == (opened["id"], "update", True)
    assert risen["severity"] == opened["severity"] != "low"
    harness.send([*windows[1:], Fragment("a", 0, END)])
    undisturbed = warm_scorer()
    undisturbed.send([*windows, Fragment("a", 0, END)])
    assert harness.side["incidents"][-1] == undisturbed.side["incidents"][-1]
