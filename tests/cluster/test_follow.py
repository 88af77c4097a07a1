"""A followed folder on the mini-cluster: Ctrl-C, and going on from the savepoint."""

import gzip
import re
import signal
import subprocess

import psutil

from benchmarks.servers import wait_for
from job.results.files import KINDS, read_results
from job.synthetic import write_csv
from tests.helpers import COMMAND, cybercscope, expected_results, results_in, traffic
from tests.queries import rows_by_duckdb
from udfs.incidents.records import incident_line

FLOWS = traffic((None, 25), ("flood", 10), (None, 5), flows=100)


def interrupt_after(windows, out, *arguments):
    process = subprocess.Popen(
        [COMMAND, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )
    try:
        wait_for(lambda: process.poll() is not None or len(list(read_results(out, "scores"))) >= windows, "scores")
        family = psutil.Process(process.pid).children(recursive=True)
    finally:
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate(timeout=120)
    assert process.returncode == 0, errors
    assert len(family) >= 3
    wait_for(
        lambda: not any(member.is_running() and member.status() != "zombie" for member in family),
        "the processes to end",
        5,
    )
    return output, errors


def test_ctrl_c_saves_and_resume_goes_on_where_it_stopped(tmp_path):
    write_csv(FLOWS, tmp_path / "all.csv")
    header, *lines = (tmp_path / "all.csv").read_bytes().splitlines(keepends=True)
    logs, out = tmp_path / "logs", tmp_path / "out"
    logs.mkdir()
    (logs / "current.csv").write_bytes(b"".join([header, *lines[:3100]]))
    run = ["run", logs, "--follow", "--out", out, "--lateness", "5s", "--checkpoint-interval", "500ms"]
    output, _ = interrupt_after(26, out, *run)
    savepoint = re.search(r"--resume (\S+)", output)[1]

    refused = cybercscope(*run, "--resume", savepoint, "--components", 16)
    assert "the saved state was made with --components 48, not 16" in refused.stderr
    assert refused.returncode == 2

    (logs / "current.csv").unlink()
    (logs / "rotated.csv.gz").write_bytes(gzip.compress(b"".join([header, *lines[:3500]])))
    (logs / "current.csv").write_bytes(b"".join([header, *lines[3500:], *lines[100:200]]))
    later_output, errors = interrupt_after(40, out, *run, "--resume", savepoint, "--idle-timeout", "3s")
    assert rows_by_duckdb(out) == {kind: len(list(read_results(out, kind))) for kind in KINDS}
    results, expected = results_in(out), expected_results(default=FLOWS)
    (opened, closed, silence), (expected_open, expected_closed) = results.pop("incidents"), expected.pop("incidents")
    assert results == expected | {"leads": []}  # A live job lists them when an hour is over.
    assert (opened, closed) == (expected_open, expected_closed | {"closed_because": "sensor_silent"})
    assert (silence["kind"], silence["start"]) == ("silence", "2026-01-05T00:20:00Z")
    printed = [line for line in (output + later_output).splitlines() if " incident " in line]
    assert printed == list(map(incident_line, (opened, closed, silence)))
    assert [(reject["reason"], reject["sensor"]) for reject in read_results(out, "rejects")] == [
        ("late", "default")
    ] * 100
    assert "raise --lateness" in errors
