import gzip
import os
from pathlib import Path

import pytest

from job.synthetic import write_csv
from state.description import Model
from state.file_positions import FILE_POSITIONS, FilePosition
from tests.helpers import traffic
from tests.zeek import conn_log
from udfs.reading.columns.times import LAST_TIME
from udfs.reading.detect.matching import declared_format
from udfs.reading.flags import Flags
from udfs.reading.live.followed_files import PassedOver
from udfs.reading.live.follower import Follower, Read
from udfs.reading.rejects import Reject

MODEL = Model(10_000_000, ("port",), ())
FLAGS = Flags(time_field="time", categorical=("port",))


@pytest.fixture
def poll(tmp_path):
    """Each call is a new worker that has only the saved positions."""
    saved = [FILE_POSITIONS.encode({}, MODEL)]

    def poll():
        positions = FILE_POSITIONS.decode(saved[0], MODEL)
        poll.reads = list(Follower([str(tmp_path)], FLAGS, declared_format(FLAGS)).poll(positions, 60))
        saved[0] = FILE_POSITIONS.encode(positions, MODEL)
        batches = [read.batch for read in poll.reads if isinstance(read, Read)]
        poll.rejects = [read for read in poll.reads if not isinstance(read, Read)]
        poll.rejects += [reject for batch in batches for reject in batch.rejects]
        return [time // 10**6 for batch in batches for time in batch.flows["time"].to_pylist()]

    return poll


def test_a_file_that_grows_and_is_rotated_is_read_once(tmp_path, poll):
    log, text = tmp_path / "flows.csv", "time,port\n1,80\n2,80\nport,time\n80,3\n80,44\nbad\n80,55"
    for length, expected in ((4, []), (12, []), (17, [1]), (39, [2, 3]), (39, [])):
        log.write_text(text[:length])
        assert poll() == expected
    log.unlink()
    packed, rotated = gzip.compress(text.encode()), tmp_path / "flows.1.csv.gz"
    rotated.write_bytes(packed[:20])
    assert (poll(), poll.rejects) == ([], [])
    rotated.write_bytes(packed)
    log.write_text("time,port\n60,80\n")
    assert poll() == [44, 60]
    assert [reject.origin for reject in poll.rejects] == [f"{rotated}:7"]
    os.utime(rotated, (0, 0))
    assert (poll(), poll()) == ([55], [])


def test_files_are_read_in_the_order_of_their_flows_and_tell_how_far_the_others_are(tmp_path, poll):
    (tmp_path / "a.csv").write_text("time,port\n30,80\n")
    (tmp_path / "b.csv").write_text("time,port\n10,80\n")
    assert poll() == [10, 30]
    assert [read.low_watermark for read in poll.reads] == [30_000_000, LAST_TIME]


def test_a_file_of_another_kind_is_reported_once(tmp_path, poll):
    (tmp_path / "notes.txt").write_text("hello\n")
    os.utime(tmp_path / "notes.txt", (0, 0))
    poll()
    assert ["the whole file is left out" in reject.detail for reject in poll.rejects] == [True]
    poll()
    assert not poll.rejects


def zeek_follower(folder):
    flags = Flags(format="zeek")
    return Follower([str(folder)], Flags(), declared_format(flags))


def test_links_are_followed_once_and_zeeks_other_logs_are_passed_over(tmp_path):
    logs, spool, flows = tmp_path / "logs", tmp_path / "spool", traffic((None, 1), flows=20)
    for folder in (logs, spool):
        folder.mkdir()
    links = {logs / "current": spool, logs / "again": spool, spool / "loop": logs, spool / "up": tmp_path}
    for link, target in (links | {logs / "dead": tmp_path / "gone", logs / "self": logs / "self"}).items():
        link.symlink_to(target)
    (tmp_path / "outside.log").write_text(conn_log(flows, 60))
    (spool / "conn.log").write_text(conn_log(flows))
    (spool / "weird.log").write_text('{"ts":1.5,"uid":"C","id.orig_h":"10.0.0.1","id.resp_p":53,"name":"a"}\n')
    (spool / "stderr.log").write_text("listening on eth0\n")
    write_csv(flows, spool / "other-flows.csv")
    for path in spool.glob("*.*"):
        os.utime(path, (0, 0))
    reads = list(zeek_follower(logs).poll({}, 60))
    assert sorted(read.path.name for read in reads if isinstance(read, PassedOver)) == ["stderr.log", "weird.log"]
    assert [len(read.batch.flows) for read in reads if isinstance(read, Read)] == [len(flows)]
    assert [Path(read.origin).name for read in reads if isinstance(read, Reject)] == ["other-flows.csv:1"]


def test_many_files_are_looked_at_over_several_polls_before_any_is_read_or_forgotten(tmp_path):
    for number in range(5):
        (tmp_path / f"{number}.csv").write_text(f"time,port\n{50 - number},80\n")
    follower, positions = Follower([str(tmp_path)], FLAGS, declared_format(FLAGS)), {"gone": FilePosition(0)}
    assert [list(follower.poll(positions, 0)) for _ in range(4)] == [[]] * 4
    assert list(positions) == ["gone"]
    assert [read.batch.flows["time"][0].as_py() // 10**6 for read in follower.poll(positions, 60)] == [
        46,
        47,
        48,
        49,
        50,
    ]
