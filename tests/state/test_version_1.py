"""State of format version 1, as it stood in Flink. Every release must open these files: never write them again."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pyarrow as pa

from state.codec import decode
from state.keyed import RecordStore
from tests.helpers import MODEL, drive, traffic
from tests.udfs.live import test_gate
from udfs.live.follower import Follower
from udfs.live.parcels import GROUPS
from udfs.method.hashing import hash_texts
from udfs.pieces import assemble
from udfs.reading.flags import Flags
from udfs.reading.matching import declared_format

GROUP_OF_A = 0
SAVED = {path.name: path.read_bytes() for path in (Path(__file__).parent / "version_1").iterdir()}


def record(name):
    context = SimpleNamespace(get_state=lambda _: SimpleNamespace(value=lambda: SAVED[name]))
    return RecordStore(context, name, test_gate.MODEL).load(0)


def test_a_description_still_knows_its_traffic_and_its_attack():
    model = replace(MODEL, components=12)
    description = decode(SAVED["description"], {0: SAVED["regime-0"], 1: SAVED["regime-1"]}, model)
    assert (description.windows, description.segments, description.next_id) == (35, 3, 2)
    _, verdicts = drive(traffic((None, 2), ("brute-force", 1), ("scan", 1), seed=9), model, description)
    assert [(own.regime, own.alert, own.warming_up) for own in verdicts] == [(0, False, False)] * 2 + [
        (1, True, False),
        (2, True, False),
    ]


def test_a_piece():
    window = assemble(10_000, [SAVED["piece"]], test_gate.MODEL)
    assert (window.times.tolist(), window.categories[0].to_pylist()) == ([10_000_001, 19_000_000], ["80", "443"])
    assert window.sources.to_pylist() == ["192.0.2.1", ""]


def test_a_sensor_is_in_the_same_group_and_its_clock_goes_on():
    assert (int(hash_texts(pa.array(["a"]))[0]) >> 8) % GROUPS == GROUP_OF_A
    stream = test_gate.Stream()
    stream.groups, stream.waiting["a", 110_000] = {str(GROUP_OF_A): record("clocks")}, 10
    stream.send([105, 125])
    assert (stream.closed, [reject.reason for reject in stream.rejects]) == ([("a", 110, 10)], ["late"])


def test_a_followed_file_goes_on_under_its_last_header(tmp_path):
    (tmp_path / "flows.csv").write_text("time,port\n1,80\nport,time\n80,2\n443,3\n")
    flags = Flags(time_field="time", categorical=("port",))
    (read,) = Follower([str(tmp_path)], flags, declared_format(flags)).poll(record("positions"), 60)
    assert (read.batch.flows["time"].to_pylist(), read.block.first_line) == ([3_000_000], 5)
