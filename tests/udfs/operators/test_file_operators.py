import time

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import pytest
from pyflink.common import Row

from job.config.inputs import open_files
from state.description import Model
from state.errors import UserError
from state.fragments import END, LAST_WINDOWS, WHOLE
from tests.udfs.operators.harness import Harness, one_by_one
from udfs.operators import read_files
from udfs.operators.counters import read_counters
from udfs.operators.follow_files import FollowFiles
from udfs.operators.read_files import ReadFiles, assign_splits
from udfs.operators.sort_flows import SortFlows
from udfs.reading.detect.matching import declared_format
from udfs.reading.flags import Flags
from udfs.reading.live.follower import Follower
from udfs.transport.fragments import assemble
from udfs.transport.micro_batches import MicroBatch

MODEL = Model(10_000_000, ("port",), ())
FLAGS = Flags(time_field="time", key_field="sensor", categorical=("port",))


@pytest.fixture
def sorter(tmp_path):
    """It has been given two files, each read by a task of its own."""
    (tmp_path / "1.csv").write_text("time,sensor,port\n25,a,80\n1,b,80\n3,a,80\nnoon,a,80\n")
    (tmp_path / "2.csv").write_text("time,sensor,port\n\n4,a,80\n")
    tasks = assign_splits(open_files([str(tmp_path)], FLAGS), 2)
    assert [len(task) for task in tasks] == [1, 1]
    reader, sorter = Harness(ReadFiles(tasks, MODEL, None)), Harness(SortFlows(MODEL))
    for task in range(2):
        reader.process(task)
    for sorted_run in reader.output:
        sorter.process(sorted_run, sorted_run[0])
    assert [reject["origin"] for reject in reader.side["rejects"]] == [f"{tmp_path}/1.csv:5"]
    assert (reader.metrics["cybercscope_flows_read"], reader.metrics["cybercscope_skipped"]) == (4, 3)
    return sorter


def test_finite_files_come_out_as_whole_windows_in_order_at_their_end(sorter):
    assert not sorter.output
    sorter.end_input()
    windows = [
        (sensor, start, kind, len(assemble(start, [payload], MODEL)) if payload else 0)
        for sensor, start, kind, payload in one_by_one(sorter.output)
        if kind != LAST_WINDOWS
    ]
    assert windows == [
        ("a", 0, WHOLE, 2),
        ("a", 20_000, WHOLE, 1),
        ("a", 0, END, 0),
        ("b", 0, WHOLE, 1),
        ("b", 0, END, 0),
    ]


def test_a_restored_sort_refuses_to_go_on_without_its_flows(sorter):
    sorter.checkpoint()
    sorter.fail()
    with pytest.raises(UserError, match="cannot go on from a savepoint"):
        sorter.end_input()


def test_a_followed_file_is_read_again_from_the_checkpoint_after_a_failure(tmp_path):
    follower = Harness(FollowFiles(Follower([str(tmp_path)], FLAGS, declared_format(FLAGS)), MODEL, None))

    def append(text):
        with (tmp_path / "flows.csv").open("a") as file:
            file.write(text)
        follower.process(Row(time.time()), 0)

    append("time,sensor,port\n1,a,80\n")
    follower.checkpoint()
    append("2,a,80\n")
    follower.fail()
    append("3,a,80\n")
    batches = [MicroBatch.decode(micro_batch).flows for _, micro_batch in follower.output]
    assert [batch["time"].to_pylist() for batch in batches] == [[1_000_000], [2_000_000, 3_000_000]]
    assert batches[1]["offset"].to_pylist() == [3, 4]


def test_the_terminal_counts_no_replayed_line(tmp_path):
    (logs := tmp_path / "logs").mkdir()
    follower = Harness(FollowFiles(Follower([str(logs)], FLAGS, declared_format(FLAGS)), MODEL, tmp_path))
    follower.checkpoint()
    for text in ("time,sensor,port\n1,a,80\nbad\n", "", "2,a,80\n\nworse\n3,a,80\n"):
        with (logs / "flows.csv").open("a") as file:
            file.write(text)
        follower.process(Row(time.time()), 0)
        follower.function.close()
        follower.fail()
    assert +read_counters(tmp_path) == {"flows_read": 3, "skipped": 2, "rejects/malformed": 2}


def test_a_large_text_is_read_by_one_task_and_large_parquet_by_all(tmp_path, monkeypatch):
    monkeypatch.setattr(read_files, "_WORTH_SHARING", 0)
    table = pa.table({"time": range(1, 9), "sensor": ["a"] * 8, "port": [80] * 8})
    pyarrow.csv.write_csv(table, tmp_path / "text")
    pyarrow.parquet.write_table(table, tmp_path / "parquet", row_group_size=2)
    for name, flows in (("text", [8, 0, 0]), ("parquet", [4, 2, 2])):
        tasks = assign_splits(open_files([str(tmp_path / name)], FLAGS), 3)
        assert [sum(len(batch.flows) for split in task for batch in split.read()) for task in tasks] == flows
        assert tasks[0][0].of == 3
