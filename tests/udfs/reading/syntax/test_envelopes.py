"""Records that a shipper or an export has wrapped, in files, followed folders and topics alike."""

import gzip
import json

import pytest

from state.errors import UserError
from tests.udfs.reading.formats.test_formats import ALERT, FILEBEAT, FLOW, VPC, ZEEK, T, azure, lines, zeek_tsv
from tests.udfs.reading.helpers import as_files, as_topic, follower_of, in_every_way, polled, read, write

CONNS = [ZEEK | {"ts": T + at} for at in range(3)]
DNS = {"ts": T, "uid": "C1", "id.resp_p": 53, "query": "example.org"}
SYSLOG = "<13>Nov 14 22:13:30 edge zeek: "


def quoted(text):
    return '"' + text.replace('"', '""') + '"'


def each(wrap, head=""):
    return head + "".join(wrap(json.dumps(record)) + "\n" for record in (CONNS[0], DNS, *CONNS[1:]))


def under(name, **others):
    return lambda text: json.dumps({**others, name: text})


ENVELOPES = {
    "zeek-kafka": lines({"conn": CONNS[0]}, {"dns": DNS}, {"conn_long": ZEEK}, *({"conn": one} for one in CONNS[1:])),
    "elasticdump": each(lambda text: f'{{"_index": "zeek", "_source": {text}}}'),
    "a search's hits": json.dumps({"took": 1, "hits": {"hits": [{"_source": one} for one in (*CONNS, DNS)]}}),
    "splunk": each(lambda text: json.dumps({"preview": False, "result": {"_raw": text, "host": "edge"}})),
    "splunk's csv": each(lambda text: f"1,{quoted(text)},edge", "_time,_raw,host\n"),
    "filebeat": each(under("message", event={"type": "info"}, timestamp=1)),
    "docker": each(lambda text: json.dumps({"log": text + "\n"})),
    "syslog": each(lambda text: SYSLOG + text, "Nov 14 22:13:29 edge sshd[1]: Accepted {key}\n"),
    "syslog in a message": each(lambda text: json.dumps({"message": SYSLOG + text})),
    "fluent bit": each(lambda text: f"zeek: [[{T}.0, {{}}], {text}]"),
    "fluent bit's tail": each(lambda text: f"zeek: [{T}.0, {json.dumps({'log': text})}]"),
    "cloudwatch": "".join(
        json.dumps({"logEvents": [{"message": json.dumps(one)} for one in part]}) for part in (CONNS[:2], CONNS[2:])
    ),
    "a list": json.dumps(CONNS),
    "some not wrapped": lines(
        {"message": json.dumps(CONNS[0])}, {"message": json.dumps(CONNS[1])}, {"message": CONNS[2]}
    ),
    "an open connection from its file": each(under("message"))
    + json.dumps({"message": json.dumps(ZEEK), "log": {"file": {"path": "/logs/conn_long.log"}}}),
}


@pytest.mark.parametrize("name", ENVELOPES)
def test_the_records_are_found_with_no_flag(tmp_path, name):
    for got in in_every_way(tmp_path, ENVELOPES[name]):
        assert (got.time, got.x1, got.rejects) == ([(T + at + 2.5) * 1e6 for at in range(3)], [100] * 3, [])


@pytest.mark.parametrize("wrap", [under("message"), lambda text: SYSLOG + text, lambda text: f"{T},{text}"])
def test_text_records_are_found_too(tmp_path, wrap):
    head = "timestamp,message\n" * wrap("").startswith(str(T))
    for got in in_every_way(tmp_path, head + wrap(VPC.strip()) + "\n"):
        assert (got.time, got.x1, got.rejects) == ([(T + 2) * 1e6], [100], [])
    swapped = (
        "version account-id interface-id srcaddr dstaddr srcport dstport protocol bytes packets start end action x"
    )
    for got in in_every_way(tmp_path, head + wrap(VPC.strip()) + "\n", header=tuple(swapped.split())):
        assert (got.time, got.x1, got.rejects) == ([(T + 2) * 1e6], [3], [])


def test_zeeks_tsv_in_an_envelope_takes_its_header_from_there_or_from_the_flag(tmp_path):
    wrapped = [json.dumps({"message": line}) + "\n" for line in zeek_tsv(ZEEK).splitlines()]
    assert read(tmp_path, "".join(wrapped)).x1 == read(tmp_path, wrapped[2], header=tuple(ZEEK)).x1 == [100]


@pytest.mark.parametrize(
    ("content", "field", "sensors"),
    [
        (each(under("message", host={"name": "edge"})), "host.name", ["edge"] * 3),
        (ENVELOPES["splunk's csv"], "host", ["edge"] * 3),
        (ENVELOPES["syslog"], "syslog.host", ["edge"] * 3),
        (azure("T,I,A", "U,I,D"), "records.macAddress", ["00005E005301"] * 2),
        (azure("T,I,A", "U,I,D"), "macAddress", ["00005E005301"] * 2),
    ],
)
def test_the_envelope_may_name_the_sensor(tmp_path, content, field, sensors):
    assert [got.sensor for got in in_every_way(tmp_path, content, key_field=field)] == [sensors] * 3


def test_the_flag_chooses_between_two_records(tmp_path):
    content = lines({"before": ZEEK, "after": {"list": [ZEEK | {"orig_bytes": 7}]}})
    for field, sent in (("before", 100), ("after.list[]", 7)):
        assert [got.x1 for got in in_every_way(tmp_path, content, record_field=field)] == [[sent]] * 3
    with pytest.raises(UserError, match="has no field 'afterwards'"):
        read(tmp_path, content, record_field="afterwards")


def test_a_reject_names_the_inputs_line_and_shows_its_own_record(tmp_path):
    broken = json.dumps(ZEEK)[:-9]
    content = lines({"events": [json.dumps(ZEEK)]}, {"events": [broken, json.dumps(ZEEK)]}, {"events": []})
    got = read(tmp_path, content + '{"events": ["\n\n')
    assert [(reject.origin[-2:], reject.text) for reject in got.rejects] == [(":2", broken), (":4", '{"events": ["')]
    assert (len(got.time), got.skipped) == (2, 2)


@pytest.mark.parametrize("indent", [None, 1])
def test_an_object_of_many_megabytes_is_read_whole(tmp_path, indent):
    flood = json.loads(azure(*["T,I,D,B,,,,"] * 40_000))
    flood["records"] *= 2
    hits = {"hits": {"total": 9000, "hits": [{"_source": ZEEK | {"tags": ["a", "b"]}}] * 9000}, "aggregations": {}}
    got = read(tmp_path, json.dumps(flood, indent=indent), key_field="macAddress")
    assert (len(got.time), set(got.sensor), got.rejects) == (80_000, {"00005E005301"}, [])
    for got in (read(tmp_path, json.dumps(hits, indent=indent) * 2), as_topic([json.dumps(hits, indent=indent)] * 2)):
        assert (len(got.time), got.rejects) == (18_000, [])


def test_a_blob_that_azure_appends_to_is_followed(tmp_path):
    record = json.dumps(json.loads(azure("T,I,A"))["records"][0])
    folder, positions = write(tmp_path / "logs", {"PT1H.json": f'{{"records":[{record}]}}'}), {}
    follower = follower_of(folder)
    assert len(polled(follower, positions).time) == 1
    (folder / "PT1H.json").write_text(f'{{"records":[{record},\n{record},{record}]}}')
    got = polled(follower, positions)
    assert (len(got.time), got.rejects) == (2, [])


def test_messages_may_be_compressed_and_their_envelope_may_show_late():
    packed = gzip.compress(ENVELOPES["cloudwatch"].encode())
    got = as_topic([packed, packed[:-9]], sampled=0, format="zeek")
    assert (len(got.time), [reject.text[:14] for reject in got.rejects]) == (3, ["a gzip message"])


OTHERS_FIRST = {
    "zeek json": (lines(DNS), lines(ZEEK)),
    "zeek-kafka": (lines({"dns": DNS}), lines({"conn": ZEEK})),
    "eve": (lines(ALERT | {"flow": {}}), lines(FLOW)),
    "eve in a message": (lines({"message": json.dumps(ALERT)}), lines({"message": json.dumps(FLOW)})),
    "ecs": (lines({"@timestamp": T, "destination": {"ip": "192.0.2.53"}}), lines(FILEBEAT)),
}


@pytest.mark.parametrize("name", OTHERS_FIRST)
def test_flows_may_come_after_any_number_of_other_records(tmp_path, name):
    other, flow = OTHERS_FIRST[name]
    count = 1_200_000 // len(other)
    for got in in_every_way(tmp_path, other * count + flow):
        assert (got.time, got.skipped, got.rejects) == ([(T + 2.5) * 1e6], count, [])


def test_zeeks_tsv_logs_may_be_joined_in_any_order(tmp_path):
    dns = "#path\tdns\n" + zeek_tsv(DNS) + f"{T}\tC1\t53\texample.org\n" * 50_000
    conn, still_open = "#path\tconn\n" + zeek_tsv(ZEEK), "#path\tconn_long\n" + zeek_tsv(ZEEK)
    folder = write(tmp_path / "logs", {"all": still_open + dns + still_open + conn + still_open + conn})
    for got in (as_files(folder), polled(follower_of(folder), {})):
        assert (len(got.time), got.rejects) == (2, [])
