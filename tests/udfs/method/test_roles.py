from itertools import permutations

import pytest

from state.description import Model
from udfs.method.options import Options
from udfs.method.roles import LACKING, ONE_WAY_FORMATS, note_on_bytes, roles_of
from udfs.reading.flags import Flags, with_flags
from udfs.reading.formats import FORMATS


def named(names, *positions):
    return tuple(None if at == LACKING else names[at] for at in positions)


def bytes_among(*names, **options):
    """Return the attributes of bytes sent and received, which must be the same in any order."""
    (found,) = {named(order, *roles_of(Model(1, (), order), Options(**options))[:2]) for order in permutations(names)}
    return found


@pytest.mark.parametrize(
    "pair",
    [
        *("fwd_bytes,bwd_bytes", "orig_bytes,resp_bytes", "SrcBytes,DstBytes", "sbytes,dbytes", "sentbyte,rcvdbyte"),
        *("bytes_out,bytes_in", "IN_BYTES,OUT_BYTES", "ibyt,obyt", "inBytes,outBytes", "txBytes,rxBytes"),
        *("flow.bytes_toserver,flow.bytes_toclient", "src2dst_bytes,dst2src_bytes", "c2s_bytes,s2c_bytes"),
        *("cs-bytes,sc-bytes", "Bytes Sent,Bytes Received", "BYTESUP,BYTESDOWN", "source.bytes,destination.bytes"),
        *("TotLen Fwd Pkts,TotLen Bwd Pkts", "Total Length of Fwd Packets,Total Length of Bwd Packets"),
        *("server_bytes_received,server_bytes_sent", "bytes_sent_to_server,bytes_received_from_server"),
        *("client_to_server_bytes,server_to_client_bytes", "initiatorOctets,responderOctets", "BYTES,BYTES_REV"),
        *("octetDeltaCount,reverseOctetDeltaCount", "request_size,response_size", "sent,received"),
        *("outbound_bytes,inbound_bytes", "upload_bytes,download_bytes", "forwardbytes,backwardbytes"),
    ],
)
def test_names_tell_sent_from_received(pair):
    sent, received = pair.split(",")
    assert bytes_among(sent, received, "duration") == (sent, received)


@pytest.mark.parametrize(
    "name",
    [
        *("Fwd Header Length", "Fwd Packet Length Max", "fwd_pkt_len", "Flow Bytes/s", "flow_byts_s", "src_packets"),
        *("Init_Win_bytes_forward", "Subflow Fwd Bytes", "Fwd Avg Bytes/Bulk", "missed_bytes", "sent_kb", "src_port"),
    ],
)
def test_a_statistic_is_no_total(name):
    assert bytes_among(name) == (None, None)


def test_totals_and_counts_that_do_not_tell():
    assert bytes_among("TotBytes", "packets") == ("TotBytes", None)
    assert bytes_among("bytes", "src_bytes", "dst_bytes") == ("src_bytes", "dst_bytes")
    assert bytes_among("bytes", "dst_bytes") == (None, "dst_bytes")
    assert bytes_among("orig_ip_bytes", "resp_bytes", "orig_bytes", "resp_ip_bytes") == ("orig_bytes", "resp_bytes")
    assert bytes_among("bytes_a", "bytes_b") == (None, None)
    assert "--sent-field and --received-field" in note_on_bytes(Model(1, (), ("bytes_a", "bytes_b")), Options())
    assert roles_of(Model(1, (), ("a", "down", "up")), Options(units=("s", "bytes", "bytes")))[:2] == (2, 1)


def test_the_options_go_before_the_names():
    assert bytes_among("a", "b", sent_field="b", received_field="a") == ("b", "a")
    assert bytes_among("bytes_in", "bytes_out", sent_field="bytes_in") == ("bytes_in", "bytes_out")
    assert bytes_among("bytes_a", "bytes_b", received_field="bytes_a") == (None, "bytes_a")
    with pytest.raises(ValueError, match="different continuous attributes"):
        bytes_among("a", sent_field="b")


@pytest.mark.parametrize("format_", FORMATS, ids=lambda format_: format_.name)
def test_every_format(format_):
    roles, continuous, categorical = format_.roles, list(format_.continuous), list(format_.categorical)
    sent = next((name for name in ("fwd_bytes", "bytes") if name in continuous), None)
    wanted = sent, "bwd_bytes" if "bwd_bytes" in continuous else None
    assert named(continuous, roles.sent, roles.received, roles.duration) == (
        *wanted,
        "duration" if "duration" in continuous else None,
    )
    names = "port", "protocol", "direction"
    assert named(categorical, *roles[-3:]) == tuple(name if name in categorical else None for name in names)
    assert (format_.name in ONE_WAY_FORMATS, format_.note_on_bytes) == ("direction" in categorical, None)
    if "direction" in categorical:
        blind = with_flags(format_, Flags(categorical=("port",)))
        assert (blind.roles.sent, "add direction" in blind.note_on_bytes) == (LACKING, True)


@pytest.mark.parametrize(
    ("name", "unit", "is_duration"),
    [
        *((name, "", True) for name in ("Duration", "dur", "duration_sec", "seconds", "flow_duration_s", "elapsed")),
        *((name, "", False) for name in ("duration_ms", "Flow Duration", "event.duration", "bytes_per_sec")),
        *(("Flow Duration", "s", True), ("iat_mean", "s", False), ("duration", "ms", False)),
    ],
)
def test_a_duration_is_in_seconds(name, unit, is_duration):
    assert (roles_of(Model(1, (), (name,)), Options(units=(unit,))).duration == 0) == is_duration


@pytest.mark.parametrize(
    "pair",
    [
        *("Dst Port,Protocol", "dport,proto", "L4_DST_PORT,PROTOCOL", "id.resp_p,ip_proto", "dp,pr", "port,l4_proto"),
        *("destination.port,network.transport", "destinationTransportPort,protocolIdentifier", "dsport,protocol_type"),
    ],
)
def test_port_and_protocol(pair):
    names = ("src_port", "sport", "app_proto", "network.protocol", *pair.split(","))
    assert roles_of(Model(1, names, ()), Options())[-3:-1] == (4, 5)


def test_packets_are_told_apart_as_bytes_are():
    names = "bwd_packets", "fwd_packet_length_mean", "fwd_bytes", "fwd_packets", "packets"
    roles = roles_of(Model(1, (), names), Options())
    assert (roles.sent_packets, roles.received_packets) == (3, 0)
