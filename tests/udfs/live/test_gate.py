import json
import math
from collections import Counter

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from state.description import Model
from udfs.ipc import from_bytes
from udfs.live.gate import Gate, Limits, Moment
from udfs.live.messages import Messages, join_messages
from udfs.live.parcels import GROUPS, make_parcels
from udfs.pieces import FORGET, PART, WHOLE, Piece, assemble
from udfs.reading.flags import Flags
from udfs.reading.recognition import recognise

MODEL = Model(10_000_000, ("port",), ())
FLAGS = Flags(time_field="time", key_field="sensor", categorical=("port",), header=("time", "sensor", "port"))


class Stream:
    """A gate with 10 s windows and 5 s of lateness, whose state passes through JSON after every call."""

    def __init__(self, **limits):
        own = {
            "lateness": 5e6,
            "idle_timeout": 60e6,
            "sensor_ttl": 1000e6,
            "max_sensors": 4096,
            "max_window_flows": 1000,
        }
        self.limits = Limits(**{name: int(value) for name, value in (own | limits).items()})
        self.groups, self.waiting, self.closed, self.rejects, self.forgotten = {}, Counter(), [], [], []
        self.wall, self.read_up_to = 1e6, math.inf
        self.restart()

    def restart(self):
        self.gate, self.steady = Gate(MODEL, self.limits), 0.0

    def _take(self, outputs):
        for output in outputs:
            if not isinstance(output, Piece):
                self.rejects.append(output)
            elif output.kind == FORGET:
                self.forgotten.append(output.sensor)
            else:
                assert output.kind != WHOLE or output[:2] not in self.waiting
                if output.payload:
                    self.waiting[output[:2]] += len(assemble(output.start, [output.payload], MODEL))
                if output.kind != PART:
                    self.closed.append((output.sensor, output.start // 1000, self.waiting.pop(output[:2])))
        self.groups = json.loads(json.dumps(self.groups))

    def send(self, times, sensor="a", lane=0, arrival=0):
        sensors = [sensor] * len(times) if isinstance(sensor, str) else sensor
        data, rows = join_messages([f"{time},{own},80".encode() for time, own in zip(times, sensors, strict=True)])
        block = Messages(data, "flows", partitions=np.full_like(rows, lane), offsets=rows)
        batch = recognise(block, FLAGS).read(block)
        for group, parcel in make_parcels(block, batch, block.partitions, np.full_like(rows, arrival), rows):
            now = Moment(self.wall, self.steady, self.read_up_to)
            self._take(self.gate.admit(self.groups.setdefault(str(group), {}), from_bytes(parcel), now))

    def wait(self, seconds):
        self.wall, self.steady = self.wall + seconds, self.steady + seconds
        for group in list(self.groups):
            self._take(self.gate.tick(self.groups[group], Moment(self.wall, self.steady, self.read_up_to)))

    def finish(self):
        for group in list(self.groups):
            self._take(self.gate.finish(self.groups[group]))


def test_a_window_closes_when_the_clock_passes_its_end_by_the_lateness():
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


def test_a_clock_follows_a_real_jump():
    stream = Stream()
    stream.send([*range(100, 110), *range(900, 908)])
    assert stream.closed == [("a", 100, 10)]


def test_a_slow_partition_holds_windows_back_until_it_is_idle():
    stream = Stream(lanes=3)
    stream.send(range(100, 200), lane=0)
    stream.wait(5)
    stream.send(range(100, 120), lane=1)
    stream.wait(6)
    assert stream.closed == [("a", 100, 20)]
    stream.send([200], lane=0)
    stream.wait(5)
    assert [start for _, start, _ in stream.closed] == list(range(100, 190, 10))
    assert not stream.rejects


def test_windows_wait_for_a_backlog_in_a_partition_that_has_not_shown_the_sensor_yet():
    stream = Stream()
    stream.read_up_to = 400
    stream.send(range(100, 200), arrival=500)
    stream.wait(30)
    stream.send(range(100, 200), lane=1, arrival=450)
    assert stream.closed == []
    stream.read_up_to = 500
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
    stream = Stream(max_sensors=2 * GROUPS, sensor_ttl=1e12)
    stream.send(range(300), "real")
    stream.send([100] * 5000, [f"fake{number}" for number in range(5000)])
    stream.send([300], "real")
    assert sum(map(len, stream.groups.values())) == 2 * GROUPS
    assert Counter(reject.reason for reject in stream.rejects) == {"over limit": 5000 - 2 * GROUPS + 1}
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
