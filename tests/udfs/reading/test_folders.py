"""Archives, files that repeat others, and files that are cut off, as finite input and in a followed folder."""

import gzip
import io
import tarfile
import zipfile

import pyarrow as pa
import pyarrow.parquet
import pytest
import zstandard

from state.errors import UserError
from tests.udfs.reading.formats.test_formats import ZEEK, T, lines, zeek_tsv
from tests.udfs.reading.helpers import as_files, as_followed, follower_of, polled, write

BOTH_WAYS = pytest.mark.parametrize("read", [as_files, as_followed])


def conns(*seconds):
    return [ZEEK | {"ts": T + second + 0.000123} for second in seconds]


def tsv(*seconds):
    return "".join(map(zeek_tsv, conns(*seconds))).encode()


def seconds_of(got):
    return sorted(time // 10**6 - T - 2 for time in got.time)


def tar(files):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return packed.getvalue()


def zip_of(files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


MEMBERS = {
    "day/conn.00.log.gz": gzip.compress(tsv(0, 1)),
    "day/weird.log": b'{"ts":1,"uid":"C","name":"a"}\n',
    "day/._conn.log": tsv(8),
    "../conn.log": tsv(2) + b"broken\n",
}
ARCHIVES = {
    "tar": tar(MEMBERS),
    "tar.gz": gzip.compress(tar(MEMBERS)),
    "tar.zst": zstandard.compress(tar(MEMBERS)),
    "zip": zip_of(MEMBERS),
    "nested": zip_of({"day.tgz": gzip.compress(tar(MEMBERS))}),
}


@BOTH_WAYS
@pytest.mark.parametrize("kind", ARCHIVES)
def test_an_archive_is_read_like_a_folder(tmp_path, read, kind):
    got = read(write(tmp_path / "logs", {"day": ARCHIVES[kind]}))
    assert (seconds_of(got), "weird.log" in got.notes) == ([0, 1, 2], True)
    assert [reject.origin.endswith("/../conn.log:5") for reject in got.rejects] == [True]
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["day"]


@BOTH_WAYS
@pytest.mark.parametrize("length", [1024, 1100, 1024 + 512 + 150])
def test_an_archive_that_is_cut_off_is_read_as_far_as_it_goes_and_says_so(tmp_path, read, length):
    got = read(write(tmp_path / "logs", {"day.tar": tar({"a.log": tsv(0), "b.log": tsv(1, 2)})[:length]}))
    assert seconds_of(got) == [0]
    assert "cut off" in got.notes + " ".join(reject.detail for reject in got.rejects)


def test_parquet_in_an_archive_is_read_and_a_workbook_is_no_archive(tmp_path):
    pyarrow.parquet.write_table(pa.Table.from_pylist(conns(0)), table := io.BytesIO())
    assert seconds_of(as_files(write(tmp_path / "a", {"a.zip": zip_of({"conn.parquet": table.getvalue()})}))) == [0]
    with pytest.raises(UserError, match="a workbook"):
        as_files(write(tmp_path / "b", {"b.xlsx": zip_of({"[Content_Types].xml": b"<Types/>"})}))


@BOTH_WAYS
@pytest.mark.parametrize(
    "files",
    [
        {"conn.log": tsv(0, 1, 2), "conn.log.gz": gzip.compress(tsv(0, 1, 2))},
        {"conn.log": tsv(0, 1), "conn.log.gz": gzip.compress(tsv(0, 1, 2))},
        {"conn.log": tsv(0, 1, 2), "day.zip": zip_of({"conn.log": tsv(0, 1, 2)})},
        {
            "conn.log": tsv(0, 1, 2),
            "conn.json": lines(*(one | {"ts": int(one["ts"] * 1000)} for one in conns(0, 1, 2))),
        },
        {"conn.log": tsv(0, 1, 2), "json_streaming_conn.2.log": lines(*conns(1, 2))},
        {"conn.log": lines(*conns(0, 1, 2)), "conn_long.log": lines(conns(0)[0] | {"duration": 1})},
        {"conn.log": tsv(0, 1), "other.json": lines(*conns(2))},
    ],
)
def test_each_connection_counts_once(tmp_path, read, files):
    assert seconds_of(read(write(tmp_path / "logs", files))) == [0, 1, 2]


def test_files_that_only_overlap_are_both_read_with_a_note(tmp_path):
    got = as_files(write(tmp_path, {"a.log": tsv(0, 1, 2), "b.log": tsv(0, 3)}))
    assert (seconds_of(got), "in b.log, some flows stand in other files too" in got.notes) == ([0, 0, 1, 2, 3], True)


def test_a_second_writing_that_appears_later_is_not_read(tmp_path):
    folder, positions = write(tmp_path / "logs", {"a.json": lines(*conns(0, 1))}), {}
    assert seconds_of(polled(follower_of(folder), positions)) == [0, 1]
    got = polled(follower_of(write(folder, {"b.log": tsv(0, 1)})), positions)
    assert (got.time, got.notes) == ([], "b.log another file holds the same flows")


@BOTH_WAYS
@pytest.mark.parametrize("name", ["dns.log.gz", "dns.zip", "dns.parquet"])
def test_a_file_that_is_cut_off_does_not_stop_its_folder(tmp_path, read, name):
    start = {"gz": gzip.compress(tsv(5))[:30], "zip": zip_of({"a": tsv(5)})[:60], "parquet": b"PAR1\x15\x04"}
    got = read(write(tmp_path / "logs", {"conn.log": tsv(0), name: start[name.rpartition(".")[2]]}))
    assert seconds_of(got) == [0]
    assert name in got.notes + " ".join(reject.origin for reject in got.rejects)
