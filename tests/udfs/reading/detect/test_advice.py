import pytest

from state.errors import UserError
from tests.udfs.reading.formats.test_formats import ALERT, ARGUS, ECS, ZEEK, T, lines, zeek_tsv
from tests.udfs.reading.helpers import read

ROW = zeek_tsv(ZEEK).splitlines()[2]
DNS = {"ts": T, "uid": "C1", "query": "example.org"}


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (ROW, "no header: name its columns with --header"),
        (ROW.replace("\t", ","), "no header: name its columns with --header"),
        (lines({"message": ROW}), "in the field message, records with no header"),
        (
            "Date first seen   Duration Proto   Src IP Addr:Port   Dst IP Addr:Port   Packets   Bytes Flows",
            "nfdump -o csv",
        ),
        ("type=IPFIX bytes=1 packets=1 src_addr=192.0.2.1 dst_addr=192.0.2.2 proto=TCP dst_port=80", "-format json"),
        ("#path\tdns\n" + zeek_tsv(DNS), "Zeek's dns log: flows are in the conn log"),
        (lines({"dns": DNS}), "Zeek's dns log: flows are in the conn log"),
        ("#path\tconn_long\n" + zeek_tsv(ZEEK), "still open"),
        (lines(ALERT), "no flow events: add `flow`"),
        (lines(ECS), "no byte or packet counts"),
        (ARGUS.replace("2023/11/14 ", ""), "ra -u"),
        (lines({"a": {"b": 1, "c": 2}}), "--record-field"),
        ("a,b\n1,2\n", "name its --time-field"),
    ],
)
def test_a_refusal_names_the_cause_and_the_next_step(tmp_path, content, says):
    with pytest.raises(UserError, match=says):
        read(tmp_path, content)
