"""Files that are far longer, larger or deeper than any log. Limits on size are lowered for this."""

import bz2
import gzip
import io
import lzma
import os
import re
import tracemalloc
import zipfile
import zlib
from functools import reduce

import pytest
import zstandard

from state.errors import UserError
from tests.udfs.reading.helpers import as_files, follower_of, write
from tests.udfs.reading.test_folders import BOTH_WAYS, seconds_of, tar, tsv, zip_of
from udfs.reading.containers import archives, layers, opening
from udfs.reading.containers.blocks import Block, split_blocks
from udfs.reading.containers.compression import CutOffError
from udfs.reading.containers.opening import read_chunks

PACKERS = [gzip.compress, zstandard.compress, bz2.compress, lzma.compress]
MIB = 1 << 20


def packed(content, *packers):
    return reduce(lambda inner, pack: pack(inner), packers, content)


def said(got):
    return got.notes + " ".join(reject.detail for reject in got.rejects)


@pytest.fixture
def one_mib(monkeypatch):
    monkeypatch.setattr(layers, "ALWAYS_ALLOWED", MIB)
    monkeypatch.setattr(layers, "MOST_RATIO", 10)


@BOTH_WAYS
@pytest.mark.parametrize("first", range(4))
def test_four_layers_come_off_in_any_order(tmp_path, read, first):
    content = packed(tsv(0, 1), *PACKERS[first:], *PACKERS[:first])
    assert seconds_of(read(write(tmp_path / "logs", {"conn": content}))) == [0, 1]


@BOTH_WAYS
def test_batches_that_were_gzipped_joined_and_gzipped_again_are_all_read(tmp_path, read):
    content = gzip.compress(gzip.compress(tsv(0)) + gzip.compress(tsv(1)))
    files = {"a": content, "b": packed(tar({"b": packed(tsv(2), bz2.compress, gzip.compress)}), *PACKERS[:2])}
    assert seconds_of(read(write(tmp_path / "logs", files))) == [0, 1, 2]


@BOTH_WAYS
def test_a_fifth_layer_is_refused(tmp_path, read):
    got = read(write(tmp_path / "logs", {"a": tsv(0), "b": packed(tsv(1), *[gzip.compress] * 5)}))
    assert (seconds_of(got), "4 layers of compression" in said(got)) == ([0], True)


@BOTH_WAYS
@pytest.mark.parametrize("outer_cut", [0, 4])
def test_a_layer_that_is_cut_off_loses_no_flow_before_the_cut_and_says_so(tmp_path, read, outer_cut):
    inner = gzip.compress(tsv(0, 1))
    content = gzip.compress(inner)[:-outer_cut] if outer_cut else gzip.compress(inner[:-4])
    got = read(write(tmp_path / "logs", {"conn": content}))
    assert (seconds_of(got), "cut off" in said(got)) == ([0, 1], True)


@pytest.mark.parametrize("start", [b"", b'{"ts":"'])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("begin", [as_files, follower_of])
def test_an_endless_first_line_is_refused_at_once(tmp_path, monkeypatch, begin, pack, start):
    monkeypatch.setattr(opening, "LONGEST_LINE", MIB)
    (tmp_path / "new").write_bytes(pack(start + b"x" * 3 * MIB))
    with pytest.raises(UserError, match="1 MiB for a line"):
        begin(tmp_path)


@BOTH_WAYS
@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_any_line_has_that_limit_and_it_stops_no_folder(tmp_path, monkeypatch, read, pack):
    monkeypatch.setattr(opening, "LONGEST_LINE", 3 * MIB)
    long, endless = b"x" * 2 * MIB + b"\n", b"x" * 4 * MIB + b"\n"
    got = read(write(tmp_path / "logs", {"a": pack(tsv(0) + long + tsv(1) + endless + tsv(2)), "b": endless + tsv(3)}))
    in_a = [(reject.reason, "3 MiB for a line" in reject.detail) for reject in got.rejects if "/a:" in reject.origin]
    assert (seconds_of(got), in_a) == ([0, 1], [("too long", False), ("malformed", True)])
    assert said(got).count("3 MiB for a line") == 2


def test_the_lines_above_an_endless_one_come_without_its_being_unpacked():
    chunks = iter([tsv(0) + b"x", *[b"x" * MIB] * 10])
    assert (next(split_blocks(chunks, "")).data, len(list(chunks))) == (tsv(0), 9)


def test_blank_lines_are_skipped_without_a_look_at_each(tmp_path, monkeypatch):
    looked_at, text = set(), Block.text
    monkeypatch.setattr(Block, "text", lambda block, row: looked_at.add(row) or text(block, row))
    got = as_files(write(tmp_path, {"a": bz2.compress(tsv(0) + b"\n \r\n" * 1000 + tsv(1))}))
    assert (seconds_of(got), got.rejects, got.skipped) == ([0, 1], [], 2000 + (tsv(0) + tsv(1)).count(b"\n") - 2)
    assert len(looked_at) < 100


COMMENTS = (b"#" * 1023 + b"\n") * 1024
"""1 MiB."""


@BOTH_WAYS
@pytest.mark.parametrize("packers", [[gzip.compress], [gzip.compress, lzma.compress]])
def test_a_log_is_read_up_to_the_limit_and_a_reject_stands_for_the_rest(tmp_path, one_mib, read, packers):
    got = read(write(tmp_path / "logs", {"conn": packed(tsv(0) + COMMENTS + tsv(1), *packers)}))
    assert (seconds_of(got), ["may unpack to" in reject.detail for reject in got.rejects]) == ([0], [True])


def test_a_larger_file_may_unpack_to_more(tmp_path, one_mib):
    noise = b"#" + os.urandom(MIB // 4).hex().encode() + b"\n"
    got = as_files(write(tmp_path, {"conn": gzip.compress(tsv(0) + noise + COMMENTS + tsv(1))}))
    assert (seconds_of(got), got.rejects) == ([0, 1], [])


@BOTH_WAYS
@pytest.mark.parametrize("archive", [zip_of, lambda files: gzip.compress(tar(files))])
def test_an_archive_past_the_limit_is_refused(tmp_path, one_mib, read, archive):
    members = {str(at): tsv(at) + COMMENTS[: MIB // 2] for at in (1, 2)}
    got = read(write(tmp_path / "logs", {"a": tsv(0), "b": archive(members)}))
    assert (seconds_of(got), "may unpack to" in said(got)) == ([0], True)


@pytest.mark.parametrize("pack", [gzip.compress, lambda text: zip_of({"a": text})])
def test_members_that_each_fit_share_one_allowance(tmp_path, one_mib, pack):
    folder, total = write(tmp_path, {"a": zip_of({str(at): pack(COMMENTS[: MIB // 2]) for at in range(8)})}), 0
    for member in archives.files_in(folder / "a"):
        with pytest.raises(CutOffError, match="may unpack to"):
            for chunk in read_chunks(member):
                total += len(chunk)
    assert total <= MIB


def test_plain_members_take_no_more_of_the_allowance_than_their_size(tmp_path, one_mib):
    members = {"a": tsv(0) + COMMENTS[: MIB // 2], "b": gzip.compress(tsv(1) + COMMENTS[: MIB // 4])}
    got = as_files(write(tmp_path, {"day": zip_of(members)}))
    assert (seconds_of(got), got.rejects) == ([0, 1], [])


def test_the_outer_of_three_archives_is_unpacked_once_however_many_it_holds(tmp_path, monkeypatch):
    def tgz(members):
        return gzip.compress(tar({str(at): member for at, member in enumerate(members)}))

    content, reads = tgz(tgz(tgz([tsv(3 * a + b)]) for b in range(3)) for a in range(3)), []
    content_of = archives.content_of
    monkeypatch.setattr(archives, "content_of", lambda source: reads.append(source) or content_of(source))
    assert seconds_of(as_files(write(tmp_path, {"all": content}))) == list(range(9))
    assert reads.count(tmp_path / "all") == 2  # For its kind, and for all of it.


@pytest.mark.parametrize("start", [b"\x0c\xa5\x01\x00", b"\x0c\xa5\x02\x00", b"\x0c\xa5\n\x00", b"\xa5\x0c\x00\x02"])
def test_nfcapd_files_of_any_version_are_sent_to_nfdump(tmp_path, start):
    with pytest.raises(UserError, match=re.escape("nfdump -r")):
        as_files(write(tmp_path, {"flows": start + bytes(36)}))


@BOTH_WAYS
def test_a_bomb_with_no_flows_at_its_start_is_refused_by_the_name_of_the_limit(tmp_path, one_mib, read):
    got = read(write(tmp_path / "logs", {"a": tsv(0), "b": bz2.compress(b"some words\n" * (MIB // 8))}))
    assert (seconds_of(got), "may unpack to" in said(got)) == ([0], True)


def zipped(method, content):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method) as archive:
        archive.writestr("conn", content)
    return packed.getvalue()


RARE_METHODS = pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])


@RARE_METHODS
def test_a_zip_member_is_unpacked_only_as_far_as_it_is_read(tmp_path, method):
    (tmp_path / "a").write_bytes(zipped(method, bytes(32 * MIB)))
    tracemalloc.start()
    try:
        (member,) = archives.files_in(tmp_path / "a")
        assert sum(map(len, archives.content_of(member))) == 32 * MIB
        assert tracemalloc.get_traced_memory()[1] < 24 * MIB  # The dictionary of LZMA takes 8.
    finally:
        tracemalloc.stop()


@RARE_METHODS
@BOTH_WAYS
def test_such_members_are_read_and_their_damage_is_found(tmp_path, method, read):
    wrong_sum = zipped(method, tsv(2)).replace(zlib.crc32(tsv(2)).to_bytes(4, "little"), b"1234")
    got = read(write(tmp_path / "logs", {"a": zipped(method, tsv(0, 1)), "b": wrong_sum}))
    assert (seconds_of(got), "damaged" in said(got)) == ([0, 1], True)


@RARE_METHODS
def test_such_a_member_can_be_read_from_any_place_as_parquet_is(tmp_path, method):
    (member,) = archives.files_in(write(tmp_path, {"a": zipped(method, b"first" + COMMENTS + b"last")}) / "a")
    with member.open() as file:
        file.seek(-4, os.SEEK_END)
        assert (file.read(), file.seek(0), file.read(5)) == (b"last", 0, b"first")


@BOTH_WAYS
@pytest.mark.parametrize("pack", [bz2.compress, lambda text: zipped(zipfile.ZIP_DEFLATED, text)], ids=["bzip2", "zip"])
def test_a_log_that_runs_on_in_short_lines_is_read_up_to_the_limit_on_lines(tmp_path, monkeypatch, read, pack):
    monkeypatch.setattr(layers, "LINES_ALWAYS_ALLOWED", 5000)
    got = read(write(tmp_path / "logs", {"conn": pack(tsv(0) + b"x\n" * 20_000 + tsv(1))}))
    assert (seconds_of(got), "the lines that a file may unpack to" in got.rejects[-1].detail) == ([0], True)
    assert len(got.rejects) == 5000 - tsv(0).count(b"\n") + 1
