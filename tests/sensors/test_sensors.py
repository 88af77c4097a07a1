"""Real sensors read one capture, and the job names its attackers from what each has written.

The commands are those of docs/inputs.md. Only flow records are ever sent, and only on loopback.
"""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from datetime import datetime

import pytest

from benchmarks.servers import kill, start, wait_for
from job.config.setting_values import microseconds
from job.results.files import read_results
from tests.helpers import cybercscope
from tests.sensors.capture import (
    FLOOD_AT,
    FLOODED,
    FLOODED_NAME,
    FLOODER,
    SCAN_AT,
    SCANNED,
    SCANNER,
    START,
    write_capture,
)

PMACCT = """
pcap_savefile: {capture}
plugins: print
aggregate: src_host, dst_host, src_port, dst_port, proto, tcpflags
pmacctd_stitching: true
timestamps_since_epoch: true
print_output: csv
print_output_file: {flows}
plugin_pipe_size: 102400000
"""


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    path = tmp_path_factory.mktemp("capture") / "office.pcap"
    return path, write_capture(path)


def tool(name, *arguments, **options):
    assert shutil.which(name), f"{name} is not installed: CONTRIBUTING.md lists what these tests need"
    done = subprocess.run([name, *map(str, arguments)], capture_output=True, text=True, timeout=120, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def suricata(capture, folder):
    (rules := folder / "scan.rules").write_text(
        f'alert tcp {SCANNER} any -> any any (msg:"A probe"; flags:S; sid:9;)\n'
    )
    tool("suricata", "-r", capture, "-l", folder, "-S", rules, "--set", "unix-command.enabled=no")
    return folder / "eve.json"


def softflowd(capture, folder):
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    (spool := folder / "spool").mkdir()
    collector = start(["nfcapd", "-b", "127.0.0.1", "-p", port, "-w", spool, "-B", 4_000_000], folder / "nfcapd.log")
    try:
        wait_for(lambda: list(spool.iterdir()), "nfcapd")
        exporter = [
            "-n",
            f"127.0.0.1:{port}",
            "-v",
            "10",
            "-A",
            "milli",
            "-6",
            "-c",
            "none",
            "-p",
            folder / "pid",
            "-d",
        ]
        tool("softflowd", "-r", capture, *exporter)
        time.sleep(1)
        collector.terminate()
        collector.wait(30)
    finally:
        kill(collector)
    (folder / "flows.csv").write_text(tool("nfdump", "-R", spool, "-o", "csv", env=os.environ | {"TZ": "UTC"}))
    return folder / "flows.csv"


def pmacct(capture, folder):
    (folder / "pmacctd.conf").write_text(PMACCT.format(capture=capture, flows=folder / "flows.csv"))
    tool("pmacctd", "-f", folder / "pmacctd.conf")
    return folder / "flows.csv"


def nfstream(capture, folder):
    script = "import sys, nfstream; nfstream.NFStreamer(source=sys.argv[1], n_meters=1).to_csv(sys.argv[2])"
    tool(sys.executable, "-c", script, capture, folder / "flows.csv")
    return folder / "flows.csv"


def argus(capture, folder):
    tool("argus", "-X", "-r", capture, "-w", folder / "flows.argus")
    fields = "stime", "dur", "proto", "saddr", "sport", "daddr", "dport", "spkts", "dpkts", "sbytes", "dbytes"
    (folder / "flows.csv").write_text(tool("ra", "-n", "-u", "-c", ",", "-s", *fields, "-r", folder / "flows.argus"))
    return folder / "flows.csv"


@pytest.mark.parametrize(
    ("sensor", "format_", "records"),
    [
        (suricata, "suricata", 1),
        (softflowd, "nfdump", 2),
        (pmacct, "pmacct", 2),
        (nfstream, "nfstream", 1),
        (argus, "argus", 1),
    ],
)
def test_the_attackers_and_their_victims_are_named(capture, tmp_path, sensor, format_, records):
    """`records` is how many the sensor writes for a conversation. No packet of the flood is answered."""
    path, conversations = capture
    flows = sensor(path, tmp_path)
    read = json.loads(cybercscope("inspect", flows, "--json").stdout)
    assert (read["format"], read["rejected"]) == (format_, 0)
    assert read["flows"] == pytest.approx(records * (conversations - 3000) + 3000, rel=0.01)

    done = cybercscope("run", flows, "--window", "auto", "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    assert json.loads((tmp_path / "out/run.json").read_text())["settings"]["window"] == microseconds(
        read["suggested"]["window"]
    )
    closed = [incident for incident in read_results(tmp_path / "out", "incidents") if incident["status"] == "closed"]
    named = {
        (one["source"], one["destination"]): datetime.fromisoformat(one["start"]).timestamp() - START for one in closed
    }
    assert named == pytest.approx({(SCANNER, SCANNED): SCAN_AT, (FLOODER, FLOODED): FLOOD_AT}, abs=60), closed
    assert len(closed) == 2
    if sensor is suricata:
        scan, flood = sorted(closed, key=lambda incident: incident["start"])
        assert ([one["signature"] for one in scan["signatures"]], flood["names"]) == (["A probe"], [FLOODED_NAME])
        events = map(json.loads, flows.read_text().splitlines())
        ids = {str(event["flow_id"]) for event in events if event.get("src_ip") == SCANNER}
        assert {sample["id"] in ids for sample in scan["samples"]} == {True}
