"""Flow ids, names and signatures, from each kind of record and each kind of input."""

import gzip
import json
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from job.config.inputs import open_files
from state.context import ALIAS, LONGEST_TEXT, NAME, SIGNATURE
from state.description import Description
from state.errors import UserError
from tests.context import knowing
from tests.helpers import MODEL
from tests.udfs.reading.formats.test_formats import FILEBEAT, FLOW, ZEEK, T, lines, zeek_tsv
from tests.udfs.reading.helpers import as_files, as_followed, as_topic, follower_of, in_every_way, polled, read, write
from tests.udfs.reading.test_folders import tar
from udfs.reading.containers.compression import CHUNK
from udfs.reading.flags import Flags
from udfs.reading.live import follower
from udfs.reading.live.follower import Read

BOTH_WAYS = pytest.mark.parametrize("reading", [as_files, as_followed])
CLIENT, SERVER, SIX, SIX_IN_FULL = "10.0.0.5", "192.0.2.7", "2001:db8::7", "2001:0db8:0000:0000:0000:0000:0000:0007"
ASKED, EDGE = "www.shop.example", "e1.cdn.example"

_ZEEK = {"ts": T, "uid": "C1", "id.orig_h": CLIENT, "id.resp_h": SERVER}
DNS = _ZEEK | {"id.resp_h": "10.0.0.53", "query": "WWW.Shop.example", "answers": ["hop.example", EDGE, SERVER, SIX]}
SSL, HTTP = _ZEEK | {"server_name": "tls.example."}, _ZEEK | {"method": "GET", "host": "web.example:8080"}
LOOKED_UP = {(kind, address, name) for kind, name in ((NAME, ASKED), (ALIAS, EDGE)) for address in (SERVER, SIX)}
ZEEKS_NAMES = LOOKED_UP | {(NAME, SERVER, "tls.example"), (NAME, SERVER, "web.example")}

_EVE = {"timestamp": "2023-11-14T23:13:20.000000+0100", "flow_id": 7, "src_ip": CLIENT, "dest_ip": SERVER}
ALERT = _EVE | {"event_type": "alert", "alert": {"signature_id": 2_404_300, "signature": "ET CNC é", "severity": 1}}
_CHAIN = [
    {"rrname": ASKED, "rrtype": "CNAME", "rdata": EDGE},
    {"rrname": EDGE, "rrtype": "A", "rdata": SERVER},
    {"rrname": EDGE, "rrtype": "AAAA", "rdata": SIX_IN_FULL},
]
_GROUPED = {"A": [SERVER], "AAAA": [SIX_IN_FULL], "CNAME": [EDGE]}
EVE_LOOKUPS = {
    "1": [{"type": "answer", "id": 3, **answer} for answer in _CHAIN],
    "2": [{"type": "query", "rrname": ASKED}, {"rrname": ASKED, "answers": _CHAIN, "grouped": _GROUPED}],
    "2, grouped": [{"rrname": ASKED, "grouped": _GROUPED}],
    "3": [{"queries": [{"rrname": "other.example"}]}, {"queries": [{"rrname": ASKED}], "answers": _CHAIN}],
}


def tsv(record):
    return zeek_tsv({name: ",".join(value) if isinstance(value, list) else value for name, value in record.items()})


def names(got):
    return {(kind, address, text) for _, kind, _, address, text, *_ in got.context if kind != SIGNATURE}


@pytest.mark.parametrize(
    ("content", "id_"),
    [
        (zeek_tsv(ZEEK | {"uid": "CAbc"}), "CAbc"),
        (lines(FLOW | {"flow_id": 2**64 - 3}), "18446744073709551613"),
        (lines(FILEBEAT | {"zeek": {"session_id": "CAbc"}}), "CAbc"),
        (lines({name: value for name, value in ZEEK.items() if name != "uid"}), ""),
    ],
)
def test_a_flow_has_its_sensors_id(tmp_path, content, id_):
    assert read(tmp_path, content).id == [id_]


@BOTH_WAYS
@pytest.mark.parametrize("written", [lines, tsv])
@pytest.mark.parametrize("packed", [False, True])
def test_zeeks_logs_give_names_and_change_no_count(tmp_path, reading, written, packed):
    logs = {"conn.log": ZEEK, "dns.log": DNS, "ssl.log": SSL, "http.log": HTTP}
    files = {name: written(record).encode() for name, record in logs.items()}
    got = reading(write(tmp_path / "logs", {"day.tar": tar(files)} if packed else files))
    alone = reading(write(tmp_path / "alone", {"conn.log": files["conn.log"]}))
    assert (names(got), {row[0] for row in got.context}) == (ZEEKS_NAMES, {T * 10**6})
    assert (got.time, got.skipped, got.rejects) == (alone.time, alone.skipped, [])


@pytest.mark.parametrize(
    "wrapped",
    [
        lambda log, record: record | {"_path": log, "probe": "a"},
        lambda log, record: {log: record | {"probe": "a"}},
        lambda log, record: {"probe": "a", "message": json.dumps(record)},
    ],
)
def test_one_stream_gives_each_sensors_names_in_any_envelope(tmp_path, wrapped):
    logs = {"dns": DNS, "ssl": SSL, "conn": ZEEK, "software": _ZEEK | {"host": "shipper"}, "http": HTTP}
    records = [wrapped(*log) for log in logs.items()]
    for got in in_every_way(tmp_path, lines(*records), key_field="probe"):
        assert (names(got), {row[-1] for row in got.context}) == (ZEEKS_NAMES, {"a"})
        assert (got.sensor, got.skipped, got.rejects) == (["a"], 4, [])
    folder = write(tmp_path / "apart", {log: lines(record) for log, record in zip(logs, records, strict=True)})
    assert names(as_files(folder, key_field="probe")) == names(as_followed(folder, key_field="probe")) == ZEEKS_NAMES
    assert names(as_topic(lines(records[0]).splitlines(), key_field="probe")) == LOOKED_UP


@pytest.mark.parametrize("version", EVE_LOOKUPS)
def test_each_version_of_suricatas_dns_gives_the_same_names(tmp_path, version):
    events = [_EVE | {"event_type": "dns", "dns": dns} for dns in EVE_LOOKUPS[version]]
    expected = {(kind, SIX_IN_FULL if address == SIX else address, name) for kind, address, name in LOOKED_UP}
    assert names(as_files(write(tmp_path, {"eve.json": lines(*events, FLOW)}))) == expected


def test_suricatas_events_give_names_and_signatures(tmp_path):
    tls = _EVE | {"event_type": "tls", "tls": {"sni": "tls.example"}}
    http = _EVE | {"event_type": "http", "http": {"hostname": "web.example"}}
    reply = ALERT | {"src_ip": SERVER, "dest_ip": CLIENT, "http": http["http"]}
    for got in in_every_way(tmp_path, lines(tls, http, FLOW, reply)):
        assert got.context == [
            (T * 10**6, NAME, "", SERVER, "tls.example", 0, 0, "default"),
            (T * 10**6, NAME, "", SERVER, "web.example", 0, 0, "default"),
            (T * 10**6, SIGNATURE, SERVER, CLIENT, "ET CNC ?", 2_404_300, 1, "default"),
        ]


@BOTH_WAYS
def test_suricatas_alerts_beside_zeeks_flows_spell_addresses_as_those_do(tmp_path, reading):
    got = reading(
        write(tmp_path / "logs", {"conn.log": tsv(ZEEK), "eve.json": lines(ALERT | {"dest_ip": SIX_IN_FULL})})
    )
    assert [row[1:4] for row in got.context] == [(SIGNATURE, CLIENT, SIX)]


def test_a_hostile_name_becomes_short_printable_text(tmp_path):
    hosts = [b"\xff\x1b[2J<b>.example", b"x" * 5000 + b".evil.example", SERVER.encode() + b":80", b"[::1]", b"(empty)"]
    log = b"#fields\tts\tid.resp_h\tmethod\thost\n" + b"".join(b"1\t192.0.2.7\tGET\t%b\n" % host for host in hosts)
    got = as_files(write(tmp_path, {"conn.log": tsv(ZEEK), "http.log": log}))
    assert [row[4] for row in got.context] == ["..." + "x" * (LONGEST_TEXT - 16) + ".evil.example", "??[2j<b>.example"]


_TEXTS = st.text(max_size=9) | st.sampled_from([SERVER, SIX, "rdata", "dns", "alert", '"rdata":"', ":", "1e999", ""])
_KEYS = st.sampled_from(
    ["rdata", "rrname", "answers", "queries", "grouped", "A", "signature", "signature_id", "severity"]
)
_VALUES = st.recursive(
    _TEXTS | st.none() | st.integers() | st.floats(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_KEYS, inner, max_size=3),
    max_leaves=6,
)
_GOOD = [DNS, SSL, HTTP, ALERT, *(_EVE | {"event_type": "dns", "dns": dns[-1]} for dns in EVE_LOOKUPS.values())]
_SPOILT = st.sampled_from(_GOOD).flatmap(
    lambda record: st.dictionaries(st.sampled_from(list(record)), _VALUES, max_size=2).map(record.__or__)
)


@settings(max_examples=30)
@given(st.lists(_SPOILT, min_size=1, max_size=8))
def test_no_value_in_another_record_stops_the_flows_or_reaches_the_memory_unclean(records):
    got = as_topic(lines(ZEEK, *records).splitlines(), sampled=1, format="zeek")
    assert (len(got.time), got.skipped + len(got.rejects)) == (1, len(records))
    for _, kind, _, _, text, *_ in got.context:
        assert re.fullmatch(rf"[{' ' if kind == SIGNATURE else '!'}-~]{{1,{LONGEST_TEXT}}}", text)
    if got.context:
        knowing(Description.empty(MODEL), *(row[:-1] for row in got.context))


@BOTH_WAYS
def test_damaged_context_is_one_reject_and_the_rest_is_read(tmp_path, reading):
    files = {
        "conn.log": lines(ZEEK, SSL | {"ts": "noon"}),
        "dns.log": lines(DNS, DNS | {"ts": "noon"}) + "{broken\n" * 50,
        "http.log.gz": gzip.compress(lines(HTTP).encode() * 9000)[:-8],
    }
    got = reading(write(tmp_path / "logs", files))
    details = {reject.origin.rpartition("/")[2]: reject.detail for reject in got.rejects}
    assert (len(got.time), sorted(details)) == (1, ["conn.log:2", "dns.log:2", "http.log.gz:9001"])
    assert "'noon', not a time from 1970 to 2199; 50 more records" in details["dns.log:2"]
    assert names(got) == LOOKED_UP | {(NAME, SERVER, "web.example")}


def test_named_files_give_context_only_beside_flows(tmp_path):
    files = {"conn.log": tsv(ZEEK), "a": tsv(DNS), "ssl.log.gz": gzip.compress(b"x" * 99)[:15], "b": "hello\n"}
    conn, dns, damaged, other = (str(write(tmp_path, files) / name) for name in files)
    notes = []
    assert [file.holds_flows for file in open_files([dns, damaged, conn], Flags(), notes.append)] == [True, False]
    assert notes == [
        "note: not read, since they are cut off, damaged or encrypted: ssl.log.gz",
        "note: read only for names and signatures: a",
    ]
    with pytest.raises(UserError, match="flows are in the conn log"):
        open_files([dns], Flags())
    with pytest.raises(UserError, match="b is not recognised"):
        open_files([conn, other], Flags())


@BOTH_WAYS
def test_names_that_lack_the_sensors_field_get_a_note(tmp_path, reading):
    folder = write(tmp_path / "logs", {"conn.log": tsv(ZEEK | {"probe": "a"}), "dns.log": tsv(DNS)})
    got = reading(folder, key_field="probe")
    assert (got.context, "lack the field of --key-field" in got.notes) == ([], True)


def test_a_followed_log_of_names_grows_and_is_rotated_and_may_gain_flows(tmp_path):
    folder, positions = write(tmp_path / "logs", {"conn.log": lines(ZEEK)}), {}
    following, log = follower_of(folder), folder / "current"

    def after(content):
        log.write_text(content)
        got = polled(following, positions)
        return [row[0] // 10**6 - T for row in got.context], len(got.time)

    first, second = ([SSL | {"ts": T + n} for n in numbers] for numbers in ((0, 1, 2), (3, 4, 5, 6)))
    assert after(lines(*first[:2])) == ([0, 1], 1)
    assert after(lines(*first)) == ([2], 0)
    assert after(lines(*second)) == ([3, 4, 5, 6], 0)
    following = follower_of(folder)
    assert after(lines(*second)) == ([], 0)
    following = follower_of(folder)
    assert after(lines(*second, ZEEK | {"ts": T + 9}))[1] == 1


def test_followed_names_are_read_just_before_the_flows_of_their_time(tmp_path):
    files = {f"conn.{hour}.log": lines(*(ZEEK | {"ts": T + 3600 * hour + n} for n in (0, 3000))) for hour in range(3)}
    folder = write(tmp_path / "logs", files)

    def reads():
        return [read for read in follower_of(folder).poll({}, 60) if isinstance(read, Read)]

    alone = [read.low_watermark for read in reads()]
    write(folder, {f"ssl.{hour}.log": lines(SSL | {"ts": T + 3600 * hour + 100}) for hour in range(3)})
    order = [read.block.name.rpartition("/")[2] for read in reads()]
    assert order == [f"{log}.{hour}.log" for hour in range(3) for log in ("ssl", "conn")]
    assert [read.low_watermark for read in reads() if not read.is_context] == alone


def test_suricatas_split_logs_are_followed_side_by_side(tmp_path, monkeypatch):
    monkeypatch.setattr(follower, "_BLOCK_BYTES", 1)
    alerts = (ALERT | {"timestamp": T + 10 * n} for n in range(-10, 3 * CHUNK // len(lines(ALERT))))
    folder = write(tmp_path / "logs", {"alert.json": lines(*alerts), "flow.json": lines(FLOW)})
    reads = [read for read in follower_of(folder).poll({}, 60) if isinstance(read, Read)]
    assert [len(read.batch.flows) for read in reads][:3] == [0, 1, 0]
