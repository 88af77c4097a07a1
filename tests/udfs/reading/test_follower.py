import gzip
import os

import pytest

from state.description import Model
from state.file_positions import FILE_POSITIONS
from udfs.reading.detect.matching import declared_format
from udfs.reading.flags import Flags
from udfs.reading.follower import Follower, Read
from udfs.reading.times import LAST_TIME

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
