"""State of format version 1, as it stood in Flink. Every release must open these files: never write them again."""

from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pytest

from state.file_positions import FILE_POSITIONS
from state.framing import unpack
from state.watermarks import SENSOR_GROUPS, WATERMARKS
from tests.helpers import MODEL, decode, drive, traffic
from tests.udfs.event_time import test_late_data_filter
from udfs.kernels.hashing import hash_texts
from udfs.reading.detect.matching import declared_format
from udfs.reading.flags import Flags
from udfs.reading.live.follower import Follower
from udfs.transport.fragments import assemble

GROUP_OF_A = 0
SAVED = {path.name: path.read_bytes() for path in (Path(__file__).parent / "version_1").iterdir()}


def records(schema):
    return schema.decode(SAVED[schema.state_name], test_late_data_filter.MODEL)


def test_a_description_still_knows_its_traffic_and_its_attack():
    model = replace(MODEL, components=12)
    description = decode(SAVED["description"], {0: SAVED["regime-0"], 1: SAVED["regime-1"]}, model)
    assert (description.windows, description.segments, description.next_id) == (35, 3, 2)
    _, verdicts = drive(traffic((None, 2), ("brute-force", 1), ("scan", 1), seed=9), model, description)
    assert [(verdict.regime, verdict.alert, verdict.warming_up) for verdict in verdicts] == [(0, False, False)] * 2 + [
        (1, True, False),
        (2, True, False),
    ]


def test_a_window_fragment():
    window = assemble(10_000, [SAVED["piece"]], test_late_data_filter.MODEL)
    assert (window.times.tolist(), window.categories[0].to_pylist()) == ([10_000_001, 19_000_000], ["80", "443"])
    assert window.sources.to_pylist() == ["192.0.2.1", ""]


def test_a_sensor_is_in_the_same_group_and_its_watermark_goes_on():
    assert (int(hash_texts(pa.array(["a"]))[0]) >> 8) % SENSOR_GROUPS == GROUP_OF_A
    stream = test_late_data_filter.Stream()
    stream.groups, stream.waiting["a", 110_000] = {str(GROUP_OF_A): records(WATERMARKS)}, 10
    stream.send([105, 125])
    assert (stream.closed, [reject.reason for reject in stream.rejects]) == ([("a", 110, 10)], ["late"])


def test_a_followed_file_goes_on_under_its_last_header(tmp_path):
    (tmp_path / "flows.csv").write_text("time,port\n1,80\nport,time\n80,2\n443,3\n")
    flags = Flags(time_field="time", categorical=("port",))
    (read,) = Follower([str(tmp_path)], flags, declared_format(flags)).poll(records(FILE_POSITIONS), 60)
    assert (read.batch.flows["time"].to_pylist(), read.block.first_line) == ([3_000_000], 5)


@pytest.mark.parametrize("schema", [WATERMARKS, FILE_POSITIONS], ids=lambda schema: schema.state_name)
def test_records_are_written_with_the_keys_and_values_that_were_read(schema):
    rewritten = schema.encode(records(schema), test_late_data_filter.MODEL)
    assert unpack(rewritten)[0]["content"] == unpack(SAVED[schema.state_name])[0]["content"]
