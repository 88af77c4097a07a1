"""Any input is either refused clearly, or has every line accounted for."""

import gzip

from hypothesis import given, settings
from hypothesis import strategies as st

from state.errors import UserError
from tests.udfs.reading.formats.test_formats import CASES, NFDUMP
from tests.udfs.reading.helpers import FLAGS, read
from tests.udfs.reading.syntax.test_envelopes import ENVELOPES
from udfs.reading.containers.compression import CutOffError
from udfs.reading.containers.opening import read_chunks
from udfs.results import reject_record, to_json

SAMPLES = [(case[0][-1500:].encode(), {}) for case in CASES.values()]
SAMPLES += [(content.encode(), {}) for content in ENVELOPES.values()]
SAMPLES += [(path.read_bytes(), {}) for path in sorted(NFDUMP.iterdir())]
SAMPLES += [(b"time;port;bytes\n01/02/2017 1:00;80;1,5\n", FLAGS), (b'{"time":1,"port":80,"bytes":{"a":2}}\n', FLAGS)]
NOISE = st.binary(max_size=6) | st.sampled_from(
    [
        *(bytes([byte]) for byte in b'\n\r",;\t {}[]#\\:-.0\x00\xff'),
        b"\\ud800",
        b"1e999",
        b"9" * 30,
        b"null",
        b"NaN",
        b"\xc2\x85",
    ]
)
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), NOISE), max_size=6)


def check(folder, content, flags):
    try:
        got = read(folder, content, **flags)
    except UserError as error:
        assert str(folder) in str(error)
        return
    text = b""
    try:
        for chunk in read_chunks(folder / "flows"):
            text += chunk
    except CutOffError:
        text += b"?"
    if got is None:
        assert not text.strip()
        return
    records = sum(len(set(batch.rows.tolist())) for batch in got.file.read())  # A two-way one may be two flows.
    accounted, lines = records + len(got.rejects) + got.skipped, text.count(b"\n") + (not text.endswith(b"\n"))
    if got.file.reader.envelope.layers:  # A line may hold many records.
        assert accounted >= lines
    else:
        assert (accounted, len({reject.origin for reject in got.rejects})) == (lines, len(got.rejects))
    assert all(0 <= time < 2**53 for time in got.time)
    got.flows.validate(full=True)
    assert all(to_json(reject_record(reject)).isascii() for reject in got.rejects)


@settings(max_examples=600)
@given(st.sampled_from(SAMPLES), EDITS, st.sampled_from([None, None, None, 0, 9, 40]))
def test_damaged_samples(tmp_path, sample, edits, cut_gzip):
    content = bytearray(sample[0] * 3)
    for place, length, noise in edits:
        at = int(place * len(content))
        content[at : at + length] = noise
    packed = gzip.compress(content, mtime=0)
    check(tmp_path, bytes(content) if cut_gzip is None else packed[: len(packed) - cut_gzip], sample[1])


@given(
    st.sampled_from([b"", b"time,port,bytes\n", b'{"time":1,"port":1,"bytes":1}\n', b"[{"]),
    st.lists(NOISE, max_size=60),
)
def test_noise(tmp_path, start, noise):
    check(tmp_path, start + b"".join(noise), FLAGS)


@given(st.lists(st.tuples(st.booleans(), st.text("ab ,;\"'#\x85é", max_size=8)), max_size=20))
def test_a_good_row_is_a_flow_whatever_stands_around_it(tmp_path, rows):
    lines = [f"{at},80,1" if good else f"x{text}" for at, (good, text) in enumerate(rows)]
    got = read(tmp_path, "\n".join(["time,port,bytes", *lines]), **FLAGS)
    assert sorted(got.time) == [at * 10**6 for at, (good, _) in enumerate(rows) if good]


@given(st.lists(st.sampled_from(["flow", "reject", "", "  ,", "# note", "time,port,bytes", "two lines"]), max_size=30))
def test_only_lines_that_hold_no_record_are_skipped(tmp_path, kinds):
    texts = {"flow": "1,80,1", "reject": "noon,80,1", "two lines": '1,"8\n0",1'}
    got = read(tmp_path, "\n".join(["time,port,bytes", *(texts.get(kind, kind) for kind in kinds), ""]), **FLAGS)
    flows, rejects = kinds.count("flow") + kinds.count("two lines"), kinds.count("reject")
    without_a_record = 1 + sum(kind not in texts for kind in kinds) + kinds.count("two lines")
    assert (len(got.time), len(got.rejects), got.skipped) == (flows, rejects, without_a_record)
