"""Local runs that nobody looks after: kills, a full disk, daily batches, and Zeek's own folder."""

import contextlib
import ipaddress
import json
import os
import subprocess

import numpy as np
import psutil
import pytest

from benchmarks.servers import wait_for
from job.results.files import read_results
from job.synthetic import START, write_csv
from tests.cluster.runs import live_run
from tests.helpers import cybercscope, expected_results, in_order, traffic, with_sensors
from tests.zeek import conn_log, lookup

FAST = ["--lateness", "5s", "--checkpoint-interval", "500ms"]
ODD_NAME = 't m\'p "100%" é,a:b#?$x ' + "x" * 200
BEAM_PORTS = 6 * 4
"""Six for each worker. Each of the three operators that use RocksDB must have a worker of its own."""


def scores_in(*folders):
    return in_order(score for folder in folders for score in read_results(folder, "scores"))


def windows(flows, first, end):
    positions = (flows["Timestamp"].cast("int64").to_numpy() / 1e6 - START) / 30
    return flows.filter((first <= positions) & (positions < end))


def open_ports(process):
    members = psutil.Process(process.pid).children(recursive=True)
    addresses = (one.laddr.ip for member in members for one in member.net_connections() if one.status == "LISTEN")
    return [ip for ip in addresses if not ipaddress.ip_address(ip.removeprefix("::ffff:")).is_loopback]


def test_one_command_line_goes_on_after_a_kill_and_leaves_nothing_behind(tmp_path):
    logs, spool, out, scratch = (tmp_path / name for name in ("logs", "spool", "out put", ODD_NAME))
    for folder in (logs, spool, scratch):
        folder.mkdir()
    (logs / "current").symlink_to(spool)
    flows, command = traffic((None, 60), flows=50), [logs, "--follow", "--out", out, *FAST, "--resume", "auto"]
    (spool / "weird.log").write_text('{"ts":1.5,"name":"a"}\n')
    # This name still waits for its window when the run is killed.
    (spool / "dns.log").write_text(json.dumps(lookup(flows, "bad.example", START + 19 * 30 + 1)) + "\n")
    (tmp_path / "listed.txt").write_text("bad.example\n")
    command += ["--intel", tmp_path / "listed.txt", "--home-networks", "10.0.0.0/16"]  # Only outside names count.

    def append(first, end):
        with (spool / "conn.log").open("a") as file:
            file.write(conn_log(windows(flows, first, end)))

    with live_run(tmp_path / "1", *command, TMPDIR=str(scratch)) as run:
        run.until(lambda: "Waiting for a first conn log" in run.output, "the start")
        append(0, 10)
        with (spool / "conn.log").open("a") as file:
            file.write(conn_log(windows(flows, 9, 10)[:8], 3600))
        append(10, 20)
        run.until(lambda: len(scores_in(out)) == 19, "scores")
        assert len(open_ports(run.process)) == BEAM_PORTS
        (of_run,) = scratch.iterdir()
        assert list(of_run.rglob("MANIFEST-*"))  # RocksDB's files are in the folder that is locked.
        assert "another run is writing to" in cybercscope("run", logs, "--out", out).stderr
        assert "another run is using the state" in cybercscope("run", *command).stderr
    assert "not read, since it is no flow log" in run.output
    wait_for(lambda: not list(scratch.iterdir()), "an empty TMPDIR", 10)

    (killed_job,) = (out / "state/checkpoints").iterdir()
    unfinished = next((out / "scores").glob("2*")) / ".part-0-0.jsonl.inprogress.0"
    unfinished.touch()
    append(20, 40)
    with live_run(tmp_path / "2", *command) as run:
        run.until(lambda: len(scores_in(out)) == 39 and not unfinished.exists(), "scores, and a tidy folder")
        run.stop()
    assert not killed_job.exists()
    first = min(read_results(out, "incidents"), key=lambda incident: incident["start"])
    assert (first["names"], first["start"]) == (["bad.example"], "2026-01-05T00:09:30Z")

    settings = (out / "run.json").read_text()
    refusal = cybercscope("run", *command, "--window", "1m").stderr
    assert "made with --window 30s" in refusal
    assert "damaged" not in refusal
    assert (out / "run.json").read_text() == settings

    append(40, 60)
    moved = tmp_path / "moved"
    with live_run(
        tmp_path / "3", *command, "--out", moved, "--state-dir", out / "state", "--checkpoint-interval", "15s"
    ) as run:
        run.until(lambda: len(scores_in(out, moved)) == 59, "scores")
    assert len(scores_in(out)) == 39
    assert [score["flows"] for score in scores_in(out, moved)] == [len(windows(flows, at, at + 1)) for at in range(59)]
    assert not [reject for folder in (out, moved) for reject in read_results(folder, "rejects")]


def test_a_run_ends_when_flink_shuts_its_task_manager_down_and_resume_loses_nothing(tmp_path):
    flows, logs, out = traffic((None, 20), flows=50), tmp_path / "logs", tmp_path / "out"
    command = [logs, "--follow", "--out", out, *FAST, "--resume", "auto"]
    logs.mkdir()
    write_csv(windows(flows, 0, 10), logs / "1.csv")
    # A task that is not cancelled in time is a fatal error, and no task is this fast.
    with live_run(tmp_path / "1", *command, "--flink", "task.cancellation.timeout=1ms") as run:
        run.until(lambda: len(scores_in(out)) == 9, "scores")
        members = psutil.Process(run.process.pid).children(recursive=True)
        for worker in [member for member in members if "--provision_endpoint" in " ".join(member.cmdline())]:
            with contextlib.suppress(psutil.NoSuchProcess):
                worker.kill()
        assert run.process.wait(120) == 2
    last_line = run.output.splitlines()[-1]
    assert "Task did not exit gracefully" in last_line
    assert "Flink has shut its TaskManager down. To go on, run the same command with --resume auto" in last_line

    write_csv(windows(flows, 10, 20), logs / "2.csv")
    with live_run(tmp_path / "2", *command) as run:
        run.until(lambda: len(scores_in(out)) >= 19, "scores")
    assert scores_in(out) == expected_results(default=windows(flows, 0, 19))["scores"]


def test_two_batches_and_then_a_live_run_give_the_scores_of_one(tmp_path):
    sensors = {"a": traffic((None, 25), ("flood", 3), (None, 30), ("flood", 4)), "../b": traffic((None, 62), seed=1)}
    flows, flags = with_sensors(**sensors).sort_by("Timestamp"), ["--key-field", "Sensor"]
    is_b = np.array(flows["Sensor"].to_pylist()) == "../b"
    (tmp_path / "logs").mkdir()
    write_csv(windows(flows, 0, 30.5), tmp_path / "1.csv")
    write_csv(windows(flows.filter(~is_b), 30.5, 45), tmp_path / "2.csv")
    write_csv(windows(flows.filter(~is_b), 45, 62), tmp_path / "logs/a.csv")
    write_csv(windows(flows.filter(is_b), 30.5, 62), tmp_path / "logs/b.csv")
    for day, model in ((1, []), (2, ["--model", tmp_path / "1/model"])):
        done = cybercscope("run", tmp_path / f"{day}.csv", "--out", tmp_path / str(day), *flags, *model)
        assert done.returncode == 0, done.stderr
    live = [tmp_path / "logs", "--follow", "--out", tmp_path / "3", *flags, *FAST, "--model", tmp_path / "2/model"]
    with live_run(tmp_path / "log", *live) as run:
        run.until(lambda: len(scores_in(tmp_path / "3")) == 16 + 31, "scores")
    latest = {(one["sensor"], one["window_start"]): one for day in "123" for one in scores_in(tmp_path / day)}
    expected = expected_results(**{name: windows(table, 0, 61) for name, table in sensors.items()})
    assert in_order(latest.values()) == expected["scores"]


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=4m", "none", disk], capture_output=True).returncode:
        pytest.skip("this user cannot mount a file system")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def fill(disk, leaving=0):
    with (disk / "filler").open("ab", buffering=0) as file:
        file.write(bytes(os.statvfs(disk).f_bavail * os.statvfs(disk).f_frsize - leaving))


def test_a_full_disk_is_named_and_no_replay_is_counted(tmp_path, small_disk):
    flows, out = traffic((None, 400), flows=20), small_disk / "out"
    (tmp_path / "logs").mkdir()
    write_csv(windows(flows, 0, 10), tmp_path / "logs/1.csv")
    with live_run(tmp_path / "log", tmp_path / "logs", "--follow", "--out", out, *FAST, "--idle-timeout", "1h") as run:
        run.until(lambda: len(scores_in(out)) == 9, "scores")
        fill(small_disk)
        write_csv(windows(flows, 10, 400), tmp_path / "logs/2.csv")
        run.until(lambda: f"warning: no space is left on the disk of {out}" in run.output, "the warning")
        progress_lines = run.output.count("] read ")
        run.until(lambda: run.output.count("] read ") > progress_lines, "more restarts")
        (small_disk / "filler").unlink()
        run.until(lambda: len(scores_in(out)) >= 398, "the recovery")
        run.stop()
    scores = scores_in(out)
    assert len({score["window_start"] for score in scores}) == len(scores)
    assert f"Scored {sum(score['flows'] for score in scores):,} flows in {len(scores)} windows" in run.output
    assert json.loads((out / "run.json").read_text())

    fill(small_disk, leaving=16_384)
    done = cybercscope("run", tmp_path / "logs", "--out", small_disk / "finite")
    assert f"error: no space is left on the disk of {small_disk}/finite" in done.stderr
