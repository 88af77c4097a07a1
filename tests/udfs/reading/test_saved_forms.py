"""Files as people and spreadsheets save them."""

import bz2
import gzip
import json
import lzma

import pytest
import zstandard

from state.errors import UserError
from tests.udfs.reading.helpers import FLAGS, read

CLEAN = "time,port,bytes,label\n2017-07-14 14:40:00,80,1234.5,café\n2017-07-14 14:40:01,443,0.25,ok\n"
RECORDS = [{"time": 1500043200, "port": 80, "bytes": 1234.5}, {"time": 1500043201, "port": 443, "bytes": 0.25}]
FORMS = {
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "thousands": "sep=;\n" + CLEAN.replace(",", ";").replace("1234.5", "1.234,5").replace("0.25", "0,25"),
    "quoted thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "tabs": CLEAN.replace(",", "\t"),
    "header": CLEAN.replace("time,port,bytes", " Time , PORT,By tes"),
    "title": "Flows by time, July,,,\n,,,\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n,,,\n\n"),
    "trailing commas": CLEAN.replace("é\n", "é,,\n"),
    "port as a float": CLEAN.replace(",80,", ",80.0,"),
    "month first": CLEAN.replace("2017-07-14", "7/14/2017"),
    "line break in quotes": CLEAN.replace("café", '"two\nlines"'),
    "no last line feed": CLEAN.strip(),
    "gzip members": gzip.compress(CLEAN[:30].encode()) + gzip.compress(CLEAN[30:].encode()),
    "zstd frames": zstandard.compress(CLEAN[:30].encode()) + zstandard.compress(CLEAN[30:].encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz of utf-16": lzma.compress(CLEAN.encode("utf-16")),
    "json array": json.dumps(RECORDS),
    "indented json": json.dumps(RECORDS, indent=2).upper(),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_flows(form, tmp_path):
    got = read(tmp_path, FORMS[form], **FLAGS)
    assert sorted(zip(got.time, got.c0, got.x0, strict=True)) == [
        (1500043200e6, "80", 1234.5),
        (1500043201e6, "443", 0.25),
    ]
    assert (got.rejects, got.file.notes) == ([], ())


def test_stray_quotes_swallow_no_row(tmp_path):
    got = read(tmp_path, 'time,port,bytes,label\n1,80,1,"a\n2,80,1,b\n3,80,1,c"\n', **FLAGS)
    assert (got.time, len(got.rejects)) == ([2e6, 3e6], 1)


def test_rows_above_the_first_header_are_not_taken_for_a_title(tmp_path):
    assert read(tmp_path, "1,80,10\ntime,port,bytes\n2,80,10\n", **FLAGS).time == [1e6, 2e6]


def test_a_cut_off_zstd_keeps_its_whole_blocks(tmp_path):
    text = "time,port,bytes\n" + "".join(f"{second},80,{second**2}\n" for second in range(50_000))
    got = read(tmp_path, zstandard.compress(text.encode())[:-20], **FLAGS)
    assert 40_000 < len(got.time) < 50_000
    assert ["cut off" in reject.detail for reject in got.rejects] == [True]


def test_a_packet_capture_is_named_as_one(tmp_path):
    with pytest.raises(UserError, match="is a packet capture"):
        read(tmp_path, b"\xd4\xc3\xb2\xa1" + bytes(100))
