import math
from collections import Counter

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from state.description import Model
from state.fragments import END, FORGET, PART, SILENT, WHOLE, Fragment
from state.watermarks import SENSOR_GROUPS, WATERMARKS
from udfs.event_time.idleness_timer import Moment
from udfs.event_time.late_data_filter import LateDataFilter, Limits
from udfs.reading.detect.recognition import recognise
from udfs.reading.flags import Flags
from udfs.reading.messages import Messages, join_messages
from udfs.transport.fragments import assemble
from udfs.transport.ipc import from_bytes
from udfs.transport.micro_batches import make_micro_batches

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

    def _take(self, outputs):
        for output in outputs:
            if not isinstance(output, Fragment):
                self.rejects.append(output)
            elif output.kind == FORGET:
                self.forgotten.append(output.sensor)
            elif output.kind not in (SILENT, END):
                assert output.kind != WHOLE or output[:2] not in self.waiting
                if output.payload:
                    self.waiting[output[:2]] += len(assemble(output.start, [output.payload], MODEL))
                if output.kind != PART:
                    self.closed.append((output.sensor, output.start // 1000, self.waiting.pop(output[:2])))
        self.groups = {
            key: WATERMARKS.decode(WATERMARKS.encode(group, MODEL), MODEL) for key, group in self.groups.items()
        }

    def send(self, times, sensor="a", partition=0, arrival=0):
        sensors = [sensor] * len(times) if isinstance(sensor, str) else sensor
        data, rows = join_messages([f"{time},{name},80".encode() for time, name in zip(times, sensors, strict=True)])
        block = Messages(data, "flows", partitions=np.full_like(rows, partition), offsets=rows)
        batch = recognise(block, FLAGS).read(block)
        for group, micro_batch in make_micro_batches(block, batch, block.partitions, np.full_like(rows, arrival), rows):
            now = Moment(self.wall, self.listening, self.low_watermark)
            self._take(self.filter.admit(self.groups.setdefault(str(group), {}), from_bytes(micro_batch), now))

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
    assert stream.closed == [("a", 100, 10)]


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
