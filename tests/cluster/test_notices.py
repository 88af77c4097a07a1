"""From a line in a live Zeek log to a webhook and to rsyslogd."""

import time

from benchmarks.servers import free_port, kill, start, wait_for
from job.results.files import read_results
from job.synthetic import ATTACKS, START
from tests.helpers import COMMAND, traffic
from tests.receivers import webhook
from tests.zeek import conn_log


def test_a_scan_in_a_live_zeek_folder_gives_one_webhook_call_within_two_checkpoints(tmp_path):
    logs, out, port = tmp_path / "logs", tmp_path / "out", free_port()
    logs.mkdir()
    (tmp_path / "rules.toml").touch()
    (tmp_path / "rsyslog.conf").write_text(
        f'module(load="imudp")\ninput(type="imudp" address="127.0.0.1" port="{port}")\n*.* {tmp_path}/syslog\n'
    )

    def append(first_window, *phases):
        with (logs / "conn.log").open("a") as file:
            file.write(conn_log(traffic(*phases, start=START + 30 * first_window)))

    def scored(windows):
        wait_for(lambda: len(list(read_results(out, "scores"))) >= windows, f"{windows} windows")

    def checkpoints():
        return max(int(path.parent.name[4:]) for path in out.glob("state/checkpoints/*/chk-*/_metadata"))

    append(0, (None, 40))
    with webhook() as server:
        receivers = ["--notify", f"json://{server.address}", "--notify", f"rsyslog://127.0.0.1:{port}"]
        processes = [
            start(["rsyslogd", "-n", "-f", tmp_path / "rsyslog.conf", "-i", tmp_path / "pid"], tmp_path / "rsyslogd"),
            start(
                [COMMAND, "run", logs, "--follow", "--out", out, "--rules", tmp_path / "rules.toml"], tmp_path / "run"
            ),
            start([COMMAND, "watch", out, "--min-severity", "low", *receivers], tmp_path / "watch"),
        ]
        try:
            scored(27)  # The default lateness keeps 13 windows open.
            append(40, ("scan", 4), (None, 10))  # Its last flows close the scan's first window.
            before, closed_at = checkpoints(), time.time()
            wait_for(lambda: server.calls, "the webhook")
            assert checkpoints() - before <= 2
            print(f"The webhook was called {server.calls[0]['time'] - closed_at:.1f} s after the window's last line.")

            (tmp_path / "rules.toml").write_text('[[mute]]\nport = 80\nreason = "load test"')
            wait_for(lambda: "are now in force" in (tmp_path / "run").read_text(), "the new rules")
            append(54, ("scan", 2), ("flood", 2), (None, 14))
            scored(59)
            assert sum(bool(score["muted"]) for score in read_results(out, "scores")) == 2
            assert len(list(read_results(out, "incidents"))) == 1
        finally:
            for process in processes:
                kill(process)
    (call,) = server.calls
    assert ATTACKS["scan"].source in call["title"]
    (line,) = [line for line in (tmp_path / "syslog").read_text().splitlines() if "cybercscope incident" in line]
    assert ATTACKS["scan"].source in line
    assert (tmp_path / "run").read_text().count(" opened ") == 1
