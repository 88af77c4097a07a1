"""Bytes that can be believed, the flags that name them, and the ends that records mark as local."""

import numpy as np
import pytest

from state.errors import UserError
from tests.udfs.reading.formats.test_formats import FILEBEAT, FLOW, GCP_FLOW, ONION, ZEEK, T, azure, lines, zeek_tsv
from tests.udfs.reading.helpers import as_files, as_followed, in_every_way, read, write
from udfs.event_time.sorting import Sorter, sorted_runs
from udfs.reading.containers.blocks import Block
from udfs.transport.fragments import assemble
from udfs.transport.micro_batches import MicroBatch, make_micro_batches

COUNTED = ZEEK | {"orig_ip_bytes": 220, "resp_ip_bytes": 1060, "missed_bytes": 0}
HUGE = 1_964_191_874


@pytest.mark.parametrize("written", [zeek_tsv, lines])
@pytest.mark.parametrize(
    ("changes", "counts"),
    [
        ({}, (100, 900)),
        ({"resp_bytes": HUGE}, (100, 1060)),
        ({"orig_bytes": HUGE}, (220, 900)),
        ({"resp_bytes": HUGE, "missed_bytes": HUGE}, (100, 1060)),
        ({"resp_bytes": HUGE, "missed_bytes": 3000}, (100, 4060)),
        ({"resp_bytes": 134_000, "missed_bytes": 133_100}, (100, 134_000)),
        ({"resp_bytes": HUGE, "missed_bytes": HUGE, "orig_pkts": 50_000}, (100, HUGE)),
        ({"resp_bytes": HUGE, "orig_pkts": 50_000, "resp_pkts": 0, "resp_ip_bytes": 0}, (100, HUGE)),
        ({"resp_bytes": HUGE, "resp_pkts": 0, "resp_ip_bytes": 0}, (100, 0)),
        ({"resp_bytes": HUGE, "resp_ip_bytes": None, "missed_bytes": None}, (100, 4 * 1460)),
        ({"resp_bytes": 200_000, "resp_ip_bytes": None}, (100, 200_000)),
        ({"resp_bytes": HUGE, "resp_ip_bytes": "many", "missed_bytes": "inf"}, (100, 4 * 1460)),
        ({"resp_bytes": HUGE, "resp_ip_bytes": None, "resp_pkts": None}, (100, HUGE)),
        (dict.fromkeys(["orig_pkts", "resp_pkts", "orig_ip_bytes", "resp_ip_bytes"], 0), (100, 900)),
    ],
)
def test_zeeks_bytes_are_those_that_its_packets_account_for(tmp_path, written, changes, counts):
    got = read(tmp_path, written({name: value for name, value in (COUNTED | changes).items() if value is not None}))
    assert (got.x1[0], got.x2[0], got.rejects) == (*counts, [])


def test_so_are_security_onions_but_not_those_of_other_ecs(tmp_path):
    onion = ONION | {"server": {"bytes": HUGE, "packets": 2, "ip_bytes": 84}}
    other = FILEBEAT | {"destination": FILEBEAT["destination"] | {"bytes": HUGE}}
    assert read(tmp_path, lines(onion, other)).x2 == [84, HUGE]


def vpc(*records, more=""):
    header = f"start end srcaddr dstaddr srcport dstport protocol packets bytes flow-direction{more}\n"
    return header + "".join(f"{T} {T} 192.0.2.1 198.51.100.1 {ports} 6 3 100 {rest}\n" for ports, rest in records)


MARKED = lines(*(ZEEK | {"local_orig": bool(ends & 1), "local_resp": bool(ends & 2)} for ends in range(4)), ZEEK)
WAYS = "external", "outbound", "inbound", "internal", "ingress"


@pytest.mark.parametrize(
    ("content", "local"),
    [
        (MARKED, [0, 1, 2, 3, 0]),
        (zeek_tsv(ZEEK | {"local_orig": "F", "local_resp": "T"}), [2]),
        (zeek_tsv(ZEEK | {"local_orig": "-", "local_resp": "-"}), [0]),
        (lines(*(FILEBEAT | {"network": {"direction": way}} for way in WAYS)), [0, 1, 2, 3, 0]),
        (lines(ONION | {"connection": {"state": "SF", "local": {"originator": True, "responder": False}}}), [1]),
        (vpc(("40000 443", "egress"), ("40000 443", "ingress"), ("443 40000", "egress"), ("1 2", "-")), [1, 2, 2, 0]),
        (vpc(("40000 443", "egress tgw-1"), more=" tgw-id"), [0]),
        (azure("T,O,A,E,3,100,4,900", "T,I,A,E,3,100,4,900"), [1, 2]),
        (lines(GCP_FLOW, GCP_FLOW | {"reporter": "DEST"}), [2, 1]),
        (lines(FLOW), [0]),
    ],
)
def test_marks_of_local_ends_follow_the_oriented_flow(tmp_path, content, local):
    assert read(tmp_path, content).local == local


def test_a_mark_is_dropped_with_its_address(tmp_path):
    assert read(tmp_path, MARKED, source_field="id.orig_h", destination_field="proto").local == [0, 1, 0, 1, 0]


def test_marks_pass_through_the_sort_and_through_micro_batches(tmp_path):
    assert [got.local for got in in_every_way(tmp_path, MARKED)] == [[0, 1, 2, 3, 0]] * 3
    got = read(tmp_path, MARKED)
    sorter = Sorter(model := got.file.format.model(10**7, 2))
    for run in sorted_runs(got.flows, model):
        sorter.add(*run)
    (whole,) = (fragment for fragment in sorter.step("default") if fragment.payload)
    sorter.close()
    assert assemble(whole.start, [whole.payload], model).local.tolist() == [0, 1, 2, 3, 0]
    block = Block(MARKED.encode(), "topic")
    ((_, sent),) = make_micro_batches(block, got.file.reader.read(block), *np.zeros((3, 5), np.int64))
    assert MicroBatch.decode(sent).flows["local"].to_pylist() == [0, 1, 2, 3, 0]


def test_the_flags_name_an_attribute_or_add_one(tmp_path):
    usual = list(read(tmp_path, lines(COUNTED)).file.format.continuous)
    format_ = read(tmp_path, lines(COUNTED), sent_field="Resp Bytes", received_field="fwd_bytes").file.format
    assert (list(format_.continuous), format_.sent, format_.received) == (usual, "bwd_bytes", "fwd_bytes")
    got = read(
        tmp_path, lines(COUNTED), continuous=("duration",), sent_field="orig_ip_bytes", received_field="bwd_bytes"
    )
    assert (got.x1, got.x2, got.file.format.roles[:2]) == ([220], [900], (1, 2))


@pytest.mark.parametrize("written", [zeek_tsv, lines])
def test_an_unknown_or_identical_field_is_refused(tmp_path, written):
    with pytest.raises(UserError, match="has no field 'orig_byte'; did you mean 'orig_bytes'"):
        read(tmp_path, written(ZEEK), sent_field="orig_byte")
    for sent, received in (("orig_bytes", "fwd_bytes"), ("missed_bytes", "Missed Bytes")):
        with pytest.raises(UserError, match="--sent-field and --received-field both name"):
            read(tmp_path, written(COUNTED), sent_field=sent, received_field=received)


@pytest.mark.parametrize("written", [zeek_tsv, lines])
def test_logs_of_open_connections_count_no_flow_twice(tmp_path, written):
    logs = {"conn.log": written(ZEEK | {"duration": 9000}), "conn.00:00:00-01:00:00.log": written(ZEEK | {"ts": T - 5})}
    for hour, name in enumerate(["open_conn.log", "open_conn.00:00:00-01:00:00.log", "conn_long.log"]):
        logs[name] = written(ZEEK | {"duration": 3000 * hour + 1})
    folder = write(tmp_path / "logs", logs)
    for got in (as_files(folder), as_followed(folder)):
        assert (sorted(got.x0), got.rejects) == ([2.5, 9000], [])
