import math
from collections import Counter
from types import SimpleNamespace

import pandas as pd
import pyarrow as pa
import pytest
from pyflink.common import Row
from pyflink.datastream import TimeDomain

from state.description import Model
from state.fragments import CLOSE, END, FORGET, JOINED, LAST_WINDOWS, NEW, PART, SILENT, WHOLE
from tests.udfs.operators.harness import Harness, one_by_one
from udfs.event_time import gathering, idleness_timer, small_windows
from udfs.event_time.late_data_filter import Limits
from udfs.operators import filter_late_flows, read_messages
from udfs.operators.filter_late_flows import FilterLateFlows
from udfs.operators.read_messages import ParseMessages, ReadMessages
from udfs.reading.containers.blocks import Block
from udfs.reading.flags import Flags
from udfs.reading.live.topics import TopicReader
from udfs.transport import fragments
from udfs.transport.fragments import assemble
from udfs.transport.message_batches import REPORT_KEY
from udfs.transport.micro_batches import MicroBatch

MODEL = Model(10_000_000, ("port",), ())
READER = TopicReader.of(Block(b"1,80\n", ""), Flags(time_field="time", categorical=("port",), header=("time", "port")))
LIMITS = Limits(
    lateness=5 * 10**6, idle_timeout=60 * 10**6, sensor_ttl=86_400 * 10**6, max_sensors=64, max_window_flows=99
)


class Topic:
    """The operators from Kafka's messages to fragments, on a clock that the test moves."""

    def __init__(self):
        self.now, self.ticks = 1e6, 0

    def start(self, full_batch=math.inf, ends=1000):
        self.parse = ParseMessages("flows", READER, [ends] * 4, full_batch=full_batch)
        self.reader = Harness(ReadMessages(None))
        self.filter = Harness(FilterLateFlows(MODEL, LIMITS, (), None))

    def send(self, *messages, partition=3):
        values = pd.Series([f"{message},80".encode() for message in messages])
        numbers = pd.Series(range(len(values)))
        entries, *nulls = self.parse(values, numbers * 0 + partition, numbers + 40, pd.to_datetime(numbers * 0))
        assert all(map(pd.isna, nulls))
        self.reader.process(Row(dict(entries)[REPORT_KEY]))
        assert not self.reader.output
        for key, payload in entries:
            self.filter.process(Row(key, payload), key)

    def wait(self, seconds):
        for _ in range(seconds):
            self.now += 1
            self.ticks += any(time <= self.now * 1000 for time, _, _ in self.filter.timers)
            self.filter.fire(TimeDomain.PROCESSING_TIME, self.now * 1000)

    def flows(self):
        counts = Counter()
        for _, start, _, payload in one_by_one(self.filter.output, MODEL):
            counts[start // 1000] += len(assemble(start, [payload], MODEL)) if payload else 0
        return +counts

    def emitted(self):
        return [(start // 1000, kind) for _, start, kind, _ in one_by_one(self.filter.output, MODEL) if kind != NEW]

    def kinds(self):
        return [kind for _, _, kind, _ in self.filter.output]


@pytest.fixture
def topic(monkeypatch):
    topic = Topic()
    monkeypatch.setattr(idleness_timer, "time", SimpleNamespace(monotonic=lambda: topic.now, time=lambda: topic.now))
    monkeypatch.setattr(filter_late_flows, "time", idleness_timer.time)
    topic.start()
    return topic


def test_every_message_is_counted_and_a_reject_names_its_offset(topic):
    topic.send(*range(100, 116), "noon")
    topic.send(116, 101)
    assert topic.emitted() == [(100, WHOLE)]
    rejects = topic.reader.side["rejects"] + topic.filter.side["rejects"]
    assert [(reject["reason"], reject["origin"], reject["text"]) for reject in rejects] == [
        ("bad time", "flows/3:56", "noon,80"),
        ("late", "flows/3:41", "101,80"),
    ]
    assert +topic.reader.metrics == {"cybercscope_flows_read": 18, "cybercscope_reason_bad_time_rejects": 1}
    assert +topic.filter.metrics == {"cybercscope_reason_late_rejects": 1}


def test_a_closed_window_stays_closed_after_a_failure(topic):
    topic.send(*range(100, 116))
    topic.filter.checkpoint()
    topic.send(*range(116, 126))
    topic.filter.fail()
    topic.send(101, 111)
    assert [reject["text"] for reject in topic.filter.side["rejects"]] == ["101,80"]
    topic.filter.end_input()
    assert topic.emitted() == [(100, WHOLE), (110, LAST_WINDOWS), (110, WHOLE), (0, END)]
    assert topic.flows() == {100: 10, 110: 7}


def test_a_silent_sensor_is_scored_then_ticks_once_a_minute_and_then_expires(topic):
    topic.send(100)
    topic.wait(62)
    assert topic.emitted() == [(100, WHOLE)]
    ticks, writes = topic.ticks, topic.filter.writes["clocks"]
    assert writes == 2
    topic.wait(86_300)
    assert topic.ticks - ticks <= 86_300 / 60 + 1
    assert (len(topic.emitted()), topic.filter.writes["clocks"]) == (1, writes)
    topic.wait(40)
    assert topic.emitted()[1:] == [(0, FORGET)]
    assert [domain for _, _, domain in topic.filter.timers] == [TimeDomain.EVENT_TIME]


def test_each_silence_of_a_warm_sensor_is_reported_once_and_its_lag_rises(topic):
    topic.send(*range(999_700, 1_000_000))
    topic.wait(200)
    assert topic.filter.gauges["cybercscope_sensor_default_lag_seconds"]() == 201
    topic.send(*range(1_000_190, 1_000_200))
    topic.wait(200)
    assert [start for start, kind in topic.emitted() if kind == SILENT] == [1_000_000, 1_000_200]


def test_a_window_that_outgrows_the_filter_or_began_elsewhere_waits_in_the_window_operator(topic, monkeypatch):
    monkeypatch.setattr(small_windows, "SMALL_WINDOW_BYTES", 2000)
    topic.send(100)
    topic.filter.checkpoint()
    topic.filter.fail()
    topic.send(*[101] * 90)
    topic.send(102)
    topic.filter.end_input()
    assert topic.emitted() == [(100, PART)] * 3 + [(100, LAST_WINDOWS), (100, CLOSE), (0, END)]
    assert topic.flows() == {100: 92}
    assert not any(entries for (name, _), entries in topic.filter.state.items() if name == "small-windows")


def test_a_larger_window_waits_in_the_filter_during_a_backlog_and_moves_on_after_it(topic, monkeypatch):
    monkeypatch.setattr(small_windows, "SMALL_WINDOW_BYTES", 100)
    monkeypatch.setattr(fragments, "_WORTH_COMPRESSING", 100)
    monkeypatch.setattr(gathering, "FEW_FLOWS", 1)
    monkeypatch.setattr(read_messages, "_LEAST_FULL_BATCH", 1)
    topic.start(full_batch=4)
    topic.send(100, 101, 102, 103)
    topic.send(104, 107, 110, 113)
    topic.filter.checkpoint()
    topic.filter.fail()
    assert topic.emitted() == []
    topic.send(114, 115, 116, 117)
    assert topic.emitted() == [(100, WHOLE)]
    topic.send(118)
    assert topic.emitted()[1:] == [(110, PART)] * 2
    topic.filter.end_input()
    assert topic.flows() == {100: 6, 110: 7}


def send_backlog(topic):
    """Three full batches, and one that is not. The first brings a new sensor, and the third holds a late flow."""
    topic.start(full_batch=10)
    for batch in (range(100, 110), range(110, 120), [*range(120, 129), 101], range(129, 138)):
        topic.send(*batch)


def assert_backlog_is_whole(topic):
    topic.filter.end_input()
    assert topic.flows() == {100: 10, 110: 10, 120: 10, 130: 8}
    assert [(one["origin"], one["text"]) for one in topic.filter.side["rejects"]] == [("flows/3:49", "101,80")]
    assert not any(entries for (name, _), entries in topic.filter.state.items() if name == "micro-batches")


def test_full_batches_of_a_quiet_sensor_are_gathered_for_five_seconds_and_leave_as_one_series(topic):
    send_backlog(topic)
    topic.wait(4)
    assert not topic.filter.output
    topic.wait(1)
    assert topic.kinds() == [NEW, JOINED]
    assert topic.emitted() == [(100, WHOLE), (110, WHOLE), (120, WHOLE)]
    assert_backlog_is_whole(topic)


def test_a_later_gathering_goes_on_while_full_batches_come_for_up_to_twenty_seconds(topic):
    send_backlog(topic)
    topic.wait(5)
    topic.filter.output.clear()
    for first in range(138, 338, 10):
        assert not topic.filter.output
        topic.send(*range(first, first + 10))
        topic.wait(1)
    assert topic.kinds() == [JOINED]
    assert topic.emitted() == [(start, WHOLE) for start in range(130, 330, 10)]


def test_the_time_for_which_flows_were_gathered_counts_towards_following_their_jump(topic):
    topic.start(full_batch=10)
    for batch in (range(100, 110), range(130, 140), [140]):
        topic.send(*batch)
    topic.wait(5)
    assert topic.emitted() == [(100, WHOLE)]


@pytest.mark.parametrize(("crowd", "seconds"), [(2, 0), (1, 2)])
def test_a_job_that_keeps_up_gathers_only_a_crowd_of_sensors_and_only_briefly(topic, monkeypatch, crowd, seconds):
    monkeypatch.setattr(gathering, "CROWD", crowd)
    topic.send(*range(100, 110))
    topic.send(*range(110, 118))
    for _ in range(seconds):
        assert not topic.filter.output
        topic.wait(1)
    assert topic.emitted() == [(100, WHOLE)]


def test_a_crowd_in_followed_files_is_not_gathered():
    sensors = list("abcdefgh")
    micro_batch = MicroBatch(pa.table({"sensor": sensors, "partition": [-1] * 8}), b"", "conn.log", 5)
    assert gathering.Gathering(SimpleNamespace(get=list), MODEL, 1 << 20).add(micro_batch, 0.0, sensors) is micro_batch


def test_gathered_flows_outlive_a_failure(topic):
    send_backlog(topic)
    topic.filter.checkpoint()
    topic.filter.fail()
    topic.wait(1)
    assert len(topic.emitted()) == 3
    assert_backlog_is_whole(topic)


def test_the_end_of_the_input_waits_for_no_gathering(topic):
    send_backlog(topic)
    assert_backlog_is_whole(topic)


def test_gathering_ends_when_its_room_is_used_up(topic, monkeypatch):
    monkeypatch.setattr(filter_late_flows, "_MOST_GATHERED_BYTES", 32)
    send_backlog(topic)
    assert len(topic.emitted()) == 3
    assert_backlog_is_whole(topic)


def test_a_busy_sensor_is_not_gathered(topic):
    topic.start(full_batch=10)
    topic.send(100)
    topic.send(*sorted([*range(100, 120)] * 5))
    assert topic.emitted() == [(100, WHOLE)]


def send_with_one_partition_ahead(topic):
    topic.send(*range(90, 100), partition=0)
    topic.send(*range(90, 130), partition=1)


@pytest.mark.parametrize("signs_of_more", [{"full_batch": 10}, {"ends": 5000}])
def test_a_partition_is_not_taken_for_idle_while_scoring_holds_up_a_backlog(topic, signs_of_more):
    topic.start(**signs_of_more)
    send_with_one_partition_ahead(topic)
    topic.wait(50)
    topic.send(*range(100, 130), partition=0)
    topic.filter.end_input()
    assert not topic.filter.side["rejects"]
    assert topic.flows() == {90: 20, 100: 20, 110: 20, 120: 20}


@pytest.mark.parametrize(("full_batch", "seconds"), [(10, 75), (math.inf, 15)])
def test_a_partition_is_idle_after_all_if_no_more_comes(topic, full_batch, seconds):
    topic.start(full_batch=full_batch)
    send_with_one_partition_ahead(topic)
    topic.wait(seconds)
    assert topic.emitted() == [(90, WHOLE), (100, WHOLE), (110, WHOLE)]


def test_a_full_batch_of_one_large_message_does_not_put_off_a_silence(topic):
    topic.start(full_batch=1)
    topic.send(100)
    topic.wait(62)
    assert topic.emitted() == [(100, WHOLE)]


def test_a_sensor_is_called_new_once_before_its_first_fragment(topic):
    topic.send(*range(100, 116))
    topic.send(*range(116, 126))
    assert topic.kinds() == [NEW, WHOLE, WHOLE]


def test_a_sensor_is_not_called_new_after_a_failure_or_after_it_was_forgotten(topic):
    topic.send(*range(100, 116))
    topic.filter.checkpoint()
    topic.wait(86_500)
    topic.send(*range(200, 216))
    assert topic.kinds() == [NEW, WHOLE, WHOLE, FORGET, WHOLE]
    topic.filter.fail()
    topic.send(*range(116, 126))
    assert topic.kinds() == [NEW, WHOLE, WHOLE]
