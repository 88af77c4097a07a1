import gzip

import numpy as np
import pytest

from tests.udfs.reading.helpers import FLAGS, read, summary_of
from udfs.reading.containers.blocks import MAX_LINE, split_blocks


def test_each_bad_row_is_rejected_with_its_reason_and_place(tmp_path):
    lines = ["time,port,bytes", "1,80,10", "2,80", "soon,80,10", "3,80,many", '4,"80,10', "", "# note", ",,", "5,80,50"]
    got = read(tmp_path, "\n".join(lines), **FLAGS)
    assert got.time == [1_000_000, 5_000_000]
    assert got.skipped == 4
    assert [(reject.reason, reject.detail, reject.origin[-2:], reject.text) for reject in got.rejects] == [
        ("malformed", "2 fields under 3 headings", ":3", "2,80"),
        ("bad time", "time is 'soon', not a time from 1970 to 2199", ":4", "soon,80,10"),
        ("malformed", "bytes is 'many', not a number", ":5", "3,80,many"),
        ("malformed", "a quote is not closed", ":6", '4,"80,10'),
    ]


def test_a_missing_value_keeps_its_flow(tmp_path):
    got = read(tmp_path, "time,port,bytes\n1,,Infinity\n2,-,\n3,80.0,NaN\n4, 80 ,5.3E7\n", **FLAGS)
    assert got.c0 == ["", "", "80", "80"]
    assert np.isfinite(got.x0).tolist() == [False, False, False, True]
    assert not got.rejects


def test_a_repeated_header_may_reorder_the_columns(tmp_path):
    got = read(tmp_path, "time,port,bytes\n1,80,10\nbytes,time,port\n20,2,443\nport,time\n22,3\n", **FLAGS)
    assert (got.time, got.c0, got.x0) == ([1_000_000, 2_000_000], ["80", "443"], [10, 20])
    assert [reject.detail for reject in got.rejects] == ["the header above has no bytes"]


@pytest.mark.parametrize("threads", [1, 3])
def test_threads_of_small_blocks_add_up_to_the_file(tmp_path, threads):
    text = "time,port,bytes\n" + "1,80,10\n" * 50 + "bytes,port,time\n" + "20,443,2\n" * 50 + "bad\n"
    reader = read(tmp_path, text, **FLAGS).file.reader
    chunks = [text.encode()[at : at + 7] for at in range(0, len(text), 7)]
    batches = [*reader.read_blocks(split_blocks(chunks, "f", 40), threads)]
    assert sorted(value for batch in batches for value in batch.flows["x0"].to_pylist()) == [10] * 50 + [20] * 50
    assert [reject.origin for batch in batches for reject in batch.rejects] == ["f:103"]


def test_a_cut_off_gzip_keeps_what_was_readable(tmp_path):
    text = "time,port,bytes\n" + "".join(f"{second},80,{second * 7919}\n" for second in range(5000))
    got = read(tmp_path, gzip.compress(text.encode())[:-3000], **FLAGS)
    assert 3000 < len(got.time) < 5000
    assert got.x0 == [second * 7919 for second in range(len(got.time))]
    assert ["cut off" in reject.detail for reject in got.rejects] == [True]


def test_an_endless_line_is_not_held_in_memory(tmp_path):
    chunks = [b"time,port,bytes\n1,80,", *[b"9" * 65536] * 2000, b"\n2,80,20\n"]
    blocks = list(split_blocks(chunks, "f"))
    assert sum(len(block.data) for block in blocks) < 2 * MAX_LINE
    got = summary_of(read(tmp_path, "time,port,bytes\n", **FLAGS).file.reader.read_blocks(blocks))
    assert (len(got.time), [reject.reason for reject in got.rejects]) == (1, ["too long"])
