import math
from collections import Counter
from itertools import cycle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from state.description import Model
from state.fragments import END, FORGET, JOINED, LAST_WINDOWS, PART, SILENT, WHOLE, Fragment
from state.watermarks import SENSOR_GROUPS, WATERMARKS
from udfs.event_time import new_sensors
from udfs.event_time.idleness_timer import Moment
from udfs.event_time.late_data_filter import LateDataFilter, Limits
from udfs.reading.containers.messages import join_messages
from udfs.reading.detect.recognition import recognise
from udfs.reading.flags import Flags
from udfs.reading.live.topics import Messages
from udfs.transport.fragments import assemble, separate
from udfs.transport.micro_batches import MicroBatch, make_micro_batches

MODEL = Model(10_000_000, ("port",), ())
FLAGS = Flags(time_field="time", key_field="sensor", categorical=("port",), header=("time", "sensor", "port"))


class Stream:
    """A filter with 10 s windows and 5 s of lateness, whose state is saved and restored after every call."""

    def __init__(self, **limits):
        defaults = {
            "lateness": 5e6,
            "idle_timeout": 60e6,
            "sensor_ttl": 1000e6,
            "max_sensors": 4096,
            "max_window_flows": 1000,
        }
        self.limits = Limits(**{name: int(value) for name, value in (defaults | limits).items()})
        self.groups, self.waiting, self.closed, self.rejects, self.forgotten = {}, Counter(), [], [], []
        self.wall, self.low_watermark = 1e6, math.inf
        self.restart()

    def restart(self):
        self.filter, self.listening = LateDataFilter(MODEL, self.limits), 0.0

    def _apart(self, output):
        return separate(output, MODEL) if isinstance(output, Fragment) and output.kind == JOINED else [output]

    def _take(self, outputs):
        for output in (one for joined in outputs for one in self._apart(joined)):
            if not isinstance(output, Fragment):
                self.rejects.append(output)
            elif output.kind == FORGET:
                self.forgotten.append(output.sensor)
            elif output.kind not in (SILENT, LAST_WINDOWS, END):
                assert output.kind != WHOLE or output[:2] not in self.waiting
                if output.payload:
                    self.waiting[output[:2]] += len(assemble(output.start, [output.payload], MODEL))
                if output.kind != PART:
                    self.closed.append((output.sensor, output.start // 1000, self.waiting.pop(output[:2])))
        self.groups = {
            key: WATERMARKS.decode(WATERMARKS.encode(group, MODEL), MODEL) for key, group in self.groups.items()
        }

    def send(self, times, sensor="a", partition=0, arrival=0, others_read_to=1e9):
        sensors = [sensor] * len(times) if isinstance(sensor, str) else sensor
        data, rows = join_messages([f"{time},{name},80".encode() for time, name in zip(times, sensors, strict=True)])
        block = Messages(data, "flows", partitions=np.full_like(rows, partition), offsets=rows)
        batch = recognise(block, FLAGS).read(block)
        origins = block.partitions, np.full(len(rows), arrival, np.int64), rows
        for group, payload in make_micro_batches(block, batch, *origins, int(others_read_to * 1000)):
            now = Moment(self.wall, self.listening, self.low_watermark)
            self.filter.note_arrival(micro_batch := MicroBatch.decode(payload), now)
            self._take(self.filter.admit(self.groups.setdefault(str(group), {}), micro_batch, now))

    def wait(self, seconds):
        self.wall, self.listening = self.wall + seconds, self.listening + seconds
        for group in list(self.groups):
            self._take(self.filter.tick(self.groups[group], Moment(self.wall, self.listening, self.low_watermark)))

    def finish(self):
        for group in list(self.groups):
            self._take(self.filter.finish(self.groups[group]))


def test_a_window_closes_when_the_watermark_passes_its_end_by_the_lateness():
    stream = Stream()
    stream.send(range(100, 115))
    stream.send([101])
    assert stream.closed == []
    stream.send([115])
    assert stream.closed == [("a", 100, 11)]
    stream.send([109, 110])
    assert [tuple(reject) for reject in stream.rejects] == [
        ("late", "its window had closed: see --lateness", "flows/0:0", "109,a,80", "a")
    ]


def test_in_a_batch_of_many_sensors_each_reject_has_its_own_record():
    stream, names = Stream(), [f"sensor-{number}" for number in range(40)]
    stream.send([time for time in range(100, 120) for _ in names], names * 20)
    times = [101 if row % 3 else 119 for row in range(3 * len(names))]
    stream.send(times, names * 3)
    assert len(stream.groups) < len(names)
    assert {(reject.origin, reject.text, reject.sensor) for reject in stream.rejects} == {
        (f"flows/0:{row}", f"101,{name},80", name) for row, name in enumerate(names * 3) if row % 3
    }


def test_stray_times_make_nobody_late():
    stream = Stream()
    stream.send([*range(100, 110), 4_070_908_800, 5000, 5001, 5002])
    stream.wait(61)
    stream.send(range(110, 126))
    assert [reject.reason for reject in stream.rejects] == ["bad time"]
    assert stream.closed == [("a", 100, 10), ("a", 5000, 3), ("a", 110, 10)]
    stream.send([5003])
    assert stream.rejects[-1].reason == "late"


def test_sensors_with_wrong_clocks_are_scored_on_their_own_time():
    stream = Stream()
    for start in (0, 10):
        for sensor, offset in (("ahead", 50_000), ("right", 1000), ("behind", 0)):
            stream.send(range(offset + start, offset + start + 10), sensor)
    assert not stream.rejects
    assert stream.closed == [("ahead", 50_000, 10), ("right", 1000, 10), ("behind", 0, 10)]


def test_a_watermark_follows_a_real_jump():
    stream = Stream()
    stream.send([*range(100, 110), *range(900, 908)])
    stream.wait(4)
    assert stream.closed == []
    stream.wait(1)
    assert stream.closed == [("a", 100, 10)]
    stream.send([5000 + tenth / 10 for tenth in range(100)])
    assert stream.closed[1:] == [("a", 900, 8)]


@pytest.mark.parametrize("wall", [200, 1e6], ids=["live", "replayed"])
@pytest.mark.parametrize("batch", [1, 8, 1000])
def test_eight_flows_an_hour_ahead_make_nobody_late(wall, batch):
    stream, times = Stream(), [*range(100, 133), *range(3700, 3780, 10), *range(133, 200)]
    stream.wall = wall
    for first in range(0, len(times), batch):
        stream.send(times[first : first + batch])
    assert (stream.rejects, stream.closed) == ([], [("a", start, 10) for start in range(100, 190, 10)])


def test_on_live_data_no_burst_and_no_pause_moves_the_watermark_past_the_wall_clock():
    stream = Stream()
    stream.wall = 133
    stream.send([*range(100, 133), *range(3700, 4000), *range(134, 400, 4)])
    stream.wait(30)
    stream.send(range(133, 163))
    assert stream.rejects == []
    assert [start for _, start, _ in stream.closed] == list(range(100, 150, 10))


def test_a_clock_that_is_set_ahead_for_good_is_followed_after_five_minutes():
    stream = Stream()
    for second in range(100, 420):
        stream.wall, stream.listening = second, second
        stream.send([second + 3600 * (second >= 110)])
    assert stream.rejects == []
    assert stream.closed[-1] == ("a", 4000, 10)


@pytest.mark.parametrize(("ahead", "lost"), [([3700] * 8, 0), (range(3700, 3900), 7)])
def test_a_watermark_that_has_jumped_comes_back_and_closes_no_window_twice(ahead, lost):
    stream = Stream()
    stream.send([*range(100, 130), *ahead])
    stream.wait(6)
    assert stream.closed[2] == ("a", 120, 10)
    for second in range(130, 200):
        stream.send([second])
    assert len(stream.rejects) == lost
    assert stream.closed[-6:] == [("a", 130, 10 - lost), *(("a", start, 10) for start in range(140, 190, 10))]
    stream.send(range(200, 3950))
    assert len({window[:2] for window in stream.closed}) == len(stream.closed)


def test_a_clock_that_was_ahead_from_the_start_comes_back_when_it_is_corrected():
    stream = Stream()
    stream.wall = 200
    stream.send(range(3700, 3760))
    stream.send(range(160, 200))
    assert len(stream.rejects) == 7
    assert stream.closed[-1] == ("a", 180, 10)


def test_old_flows_do_not_drag_a_right_clock_back():
    stream = Stream()
    stream.send([*range(1000, 1030), *range(100, 150), *range(1030, 1040)])
    assert (len(stream.rejects), stream.closed[-1]) == (50, ("a", 1020, 10))


def test_a_partition_that_runs_ahead_closes_no_window_of_an_idle_one():
    stream = Stream(partitions=2)
    stream.wall = 110
    stream.send(range(100, 110))
    stream.send(range(3700, 3800), partition=1)
    stream.wait(20)
    stream.send(range(130, 135))
    assert stream.rejects == []


def test_followed_files_that_overlap_make_each_other_not_late():
    stream = Stream()
    stream.low_watermark = 100_000
    stream.send(range(100, 200), partition=-1, arrival=199_000, others_read_to=100)
    stream.send(range(100, 150), partition=-1, arrival=149_000, others_read_to=199)
    stream.low_watermark = math.inf
    stream.wait(1)
    assert (stream.rejects, [flows for *_, flows in stream.closed]) == ([], [20] * 5 + [10] * 4)


BURSTS = st.tuples(st.sampled_from([-3600, -40, -12, -3, 0, 0, 0, 9, 60, 3600]), st.sampled_from([1, 7, 8, 30, 110]))


@given(st.lists(BURSTS, min_size=2, max_size=8), st.lists(st.integers(1, 60), min_size=1, max_size=5))
def test_the_same_flows_are_late_however_they_are_batched(bursts, sizes):
    offsets = np.repeat(*zip(*bursts, strict=True))
    times = (10_000 + np.arange(len(offsets)) / 4 + offsets).tolist()
    whole, batched, first = Stream(), Stream(), 0
    whole.send(times)
    for size in cycle(sizes):
        if first >= len(times):
            break
        batched.send(times[first : first + size * 3])
        first += size * 3
    assert [reject.text for reject in whole.rejects] == [reject.text for reject in batched.rejects]


def test_a_slow_partition_holds_windows_back_until_it_is_idle():
    stream = Stream(partitions=3)
    stream.send(range(100, 200), partition=0)
    stream.wait(5)
    stream.send(range(100, 120), partition=1)
    stream.wait(6)
    assert stream.closed == [("a", 100, 20)]
    stream.send([200], partition=0)
    stream.wait(5)
    assert [start for _, start, _ in stream.closed] == list(range(100, 190, 10))
    assert not stream.rejects


def test_a_burst_after_silence_waits_for_the_sensors_other_partitions():
    stream = Stream(partitions=2)
    for start in (100, 200):
        stream.send(range(start, start + 100), partition=0)
        stream.wait(1)
        stream.send(range(start, start + 100), partition=1)
        stream.wait(30)
    assert (stream.rejects, {flows for _, _, flows in stream.closed}) == ([], {20})


def test_windows_wait_for_a_backlog_in_a_partition_that_has_not_shown_the_sensor_yet():
    stream = Stream()
    stream.low_watermark = 400
    stream.send(range(100, 200), arrival=500)
    stream.wait(30)
    stream.send(range(100, 200), partition=1, arrival=450)
    assert stream.closed == []
    stream.low_watermark = 500
    stream.wait(1)
    assert [flows for _, _, flows in stream.closed] == [20] * 9


@pytest.mark.parametrize(
    ("flows_by_partition", "seconds_in_topic", "closes"),
    [
        ({1: 50, 2: 50}, 11, True),
        ({1: 500, 2: 49}, 11, False),
        ({1: 50, 7: 50}, 11, False),
        ({1: 50, 2: 50}, 9, False),
    ],
)
def test_a_new_sensor_stops_waiting_once_a_long_backlog_of_each_other_partition_lacks_it(
    monkeypatch, flows_by_partition, seconds_in_topic, closes
):
    monkeypatch.setattr(new_sensors, "BACKLOG_SEARCHED", 50)
    stream = Stream(partitions=3)
    for partition in (1, 2):  # What was read before the sensor appeared does not count.
        stream.send([100] * 50, sensor="b", partition=partition)
    stream.send(range(100, 120))
    for partition, flows in flows_by_partition.items():
        stream.send([100] * flows, sensor="b", partition=partition, arrival=(stream.wall - seconds_in_topic) * 1000)
    stream.wait(1)
    assert stream.closed == [("a", 100, 10)] * closes
    stream.wait(9)
    assert stream.closed == [("a", 100, 10)]


def test_time_while_the_job_was_down_is_no_silence():
    stream = Stream()
    stream.send(range(100, 105))
    stream.wall += 1e5
    stream.restart()
    stream.wait(1)
    assert (stream.closed, stream.forgotten) == ([], [])


def test_a_silent_sensor_is_scored_and_later_forgotten():
    stream = Stream()
    stream.send([100, 101])
    stream.wait(61)
    assert (stream.closed, stream.forgotten) == ([("a", 100, 2)], [])
    stream.wait(1000)
    assert stream.forgotten == ["a"]
    assert not any(stream.groups.values())


def test_made_up_keys_fill_only_the_room_there_is_and_give_it_back():
    stream = Stream(max_sensors=2 * SENSOR_GROUPS, sensor_ttl=1e12)
    stream.send(range(300), "real")
    stream.send([100] * 5000, [f"fake{number}" for number in range(5000)])
    stream.send([300], "real")
    assert sum(map(len, stream.groups.values())) == 2 * SENSOR_GROUPS
    assert Counter(reject.reason for reject in stream.rejects) == {"over limit": 5000 - 2 * SENSOR_GROUPS + 1}
    stream.wait(3601)
    assert [sensor for group in stream.groups.values() for sensor in group] == ["real"]


def test_a_huge_window_is_capped():
    stream = Stream()
    stream.send([100] * 700)
    stream.send([100] * 700 + [110])
    stream.finish()
    assert stream.closed == [("a", 100, 1000), ("a", 110, 1)]
    assert [reject.reason for reject in stream.rejects] == ["over limit"] * 400


SENDS = st.tuples(st.lists(st.integers(0, 300), min_size=1, max_size=20), st.sampled_from("ab"), st.integers(0, 2))


@given(st.lists(SENDS | st.sampled_from([1, 11, 61, "restart"]), max_size=15))
def test_every_flow_is_in_one_window_or_rejected_and_no_window_closes_twice(events):
    stream, sent = Stream(), 0
    for event in events:
        if event == "restart":
            stream.restart()
        elif isinstance(event, int):
            stream.wait(event)
        else:
            stream.send(*event)
            sent += len(event[0])
    stream.finish()
    assert sum(flows for _, _, flows in stream.closed) + len(stream.rejects) == sent
    assert len({window[:2] for window in stream.closed}) == len(stream.closed)


@pytest.mark.parametrize("batch", [1, 7, 50])
def test_windows_close_as_far_as_the_low_watermark_has_come_however_their_flows_are_batched(batch):
    stream, times = Stream(), list(range(100, 150))
    stream.low_watermark = 127
    for first in range(0, len(times), batch):
        stream.send(times[first : first + batch], arrival=times[first : first + batch])
    assert stream.closed == [("a", 100, 10), ("a", 110, 10)]
    stream.low_watermark = 149
    stream.wait(1)
    assert (stream.rejects, stream.closed) == ([], [("a", start, 10) for start in range(100, 140, 10)])
