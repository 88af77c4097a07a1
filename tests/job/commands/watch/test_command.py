import hashlib
import json
import signal
import sqlite3
import threading

import pytest

from benchmarks.servers import free_port, kill, start, wait_for
from job.cli import main
from job.commands.watch import delivery
from job.results import following, new_files
from job.results.cases import cases_of
from tests.helpers import COMMAND
from tests.job.commands.results import add_incidents, incident, of_last_release, score, write_results
from tests.job.results.stories import BEACON, GUESSING, STRANGER, did
from tests.receivers import mail_server, syslog, webhook

HOSTILE = '\x1b[2J\n<13>forged "x" <!channel> @everyone [a](http://b)'


def once(folder, *flags):
    main(["watch", str(folder), "--once", *map(str, flags)])


def sent_file_of_version_1(path, url, sent, printed=()):
    key = hashlib.pbkdf2_hmac("sha256", url.encode(), b"salt", 100_000).hex()[:32]
    with sqlite3.connect(path) as database:
        database.executescript(
            "create table salt (only_row integer primary key, value blob not null);"
            "create table sent (receiver text, event text, primary key (receiver, event)) without rowid;"
            "insert into salt values (1, cast('salt' as blob)); pragma user_version = 1;"
        )
        rows = [(key, event) for event in sent] + [("standard output", event) for event in printed]
        database.executemany("insert into sent values (?, ?)", rows)


def test_each_opening_and_closing_is_one_line_in_the_order_of_time(tmp_path, capsys):
    add_incidents(tmp_path, incident(1, "closed"), incident(2) | {"seen_before": 2, "last_seen": "then"}, {"id": 1})
    add_incidents(tmp_path, incident(1), incident(1, "update"), incident(1))
    once(tmp_path)
    printed = capsys.readouterr()
    assert [line.partition(": 192.0.2.7 tried 600 ports")[0] for line in printed.out.splitlines()] == [
        "1970-01-01T01:00:00Z incident id1 opened (sensor a, medium severity, score 5.0)",
        "1970-01-01T01:00:30Z incident id1 closed (sensor a, medium severity, score 5.0, it went quiet)",
        "1970-01-01T02:00:00Z incident id2 opened (sensor a, medium severity, score 5.0, "
        "seen 2 times before, last at then)",
    ]
    assert "passed over a record" in printed.err


def test_json_and_ecs_and_printing_only_what_is_new(tmp_path, capsys):
    def printed(*flags):
        once(tmp_path, *flags)
        return list(map(json.loads, capsys.readouterr().out.splitlines()))

    add_incidents(tmp_path, incident(1, source="laptop-7"))
    assert printed("--json") == printed("--json") == [incident(1, source="laptop-7")]
    (alert,) = printed("--ecs", "--sent-file", tmp_path / "siem")
    assert (alert["@timestamp"], alert["event"]["kind"], alert["observer"]["name"]) == (
        "1970-01-01T01:00:00Z",
        "alert",
        "a",
    )
    assert alert["source"] == {"address": "laptop-7"}
    assert alert["destination"] == {"address": "10.1.0.10", "ip": "10.1.0.10", "port": 22}
    add_incidents(tmp_path, incident(1, "closed"))
    assert [alert["event"]["type"] for alert in printed("--ecs", "--sent-file", tmp_path / "siem")] == [["end"]]


def test_a_receiver_that_is_down_or_slow_delays_no_other_and_a_restart_repeats_nothing(tmp_path):
    port, log, release = free_port(), tmp_path / "log", threading.Event()
    with syslog() as (datagrams, syslog_url), webhook(release=release) as slow:
        urls = [f"json://{slow.address}", f"json://user:s3cret@127.0.0.1:{port}/t0ken", syslog_url]
        command = [COMMAND, "watch", tmp_path, *(word for url in urls for word in ("--notify", url))]
        process = start(command, log)
        try:
            wait_for(lambda: "Waiting for a run" in log.read_text(), "the start")
            add_incidents(tmp_path, incident(1, summary=HOSTILE))
            line = datagrams.recv(9999).decode()
            assert line.isprintable()
            assert '?[2J?<13>forged "x"' in line
            release.set()
            wait_for(lambda: "number 2 (json) cannot be reached" in log.read_text(), "the warning")
            with webhook(port, statuses=[503]) as late:
                wait_for(lambda: "number 2 (json) takes notices again" in log.read_text(), "the retry")
                process.send_signal(signal.SIGTERM)
                assert process.wait(30) == 0
                add_incidents(tmp_path, incident(1, "update"), incident(1, "closed"))
                assert start([*command, "--once"], log).wait(60) == 0
        finally:
            kill(process)
        assert "incident closed" in datagrams.recv(9999).decode()
    for server in (late, slow):
        assert [call["title"].partition(":")[0] for call in server.calls] == [
            "cybercscope incident",
            "cybercscope incident closed",
        ]
    assert [call["type"] for call in late.calls] == ["warning", "success"]
    assert "host 192.0.2.7 and host 10.1.0.10 and port 22" in late.calls[0]["message"]
    written = log.read_bytes() + (tmp_path / "sent.sqlite").read_bytes()
    assert [secret for secret in (b"s3cret", b"t0ken", b"\x1b[2J") if secret in written] == []


def test_once_fails_if_a_notice_is_owed_and_the_next_run_sends_it_as_one(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(delivery, "_FIRST_RETRY", 0.001)
    add_incidents(tmp_path, incident(1), incident(1, "closed"))
    with webhook(statuses=[500] * 5) as server:
        monkeypatch.setenv("CYBERCSCOPE_NOTIFY", f"json://{server.address}")
        with pytest.raises(SystemExit, match="2"):
            once(tmp_path)
        assert "was not told of 1 incident" in capsys.readouterr().err
        once(tmp_path)
        once(tmp_path)
    assert [call["title"] for call in server.calls] == [
        "cybercscope incident, now closed: 192.0.2.7 on sensor a, medium severity"
    ]


def test_an_incident_is_sent_once_it_is_severe_enough_and_all_are_printed(tmp_path, capsys):
    def sent(*records, flags=()):
        add_incidents(tmp_path, *records)
        server.calls.clear()
        once(tmp_path, "--notify", f"json://{server.address}", *flags)
        return [
            call["title"].removeprefix("cybercscope ").replace(" 192.0.2.7 on sensor a,", "") for call in server.calls
        ]

    with webhook() as server:
        assert sent(*(incident(number, severity="low") for number in (1, 2, 3))) == []
        assert capsys.readouterr().out.count("opened (sensor a, low severity") == 3
        assert sent(incident(1, "update"), incident(3, "update", severity="low")) == ["incident: medium severity"]
        (escalated,) = [line for line in capsys.readouterr().out.splitlines() if " opened " not in line]
        assert "id1 escalated (sensor a, medium severity" in escalated
        assert sent(incident(1, "update", severity="high", end="1970-01-01T01:00:40Z")) == [
            "incident escalated: high severity"
        ]
        assert sent(incident(1, "update", severity="high", end="1970-01-01T01:00:50Z")) == []
        assert sent(incident(1, "closed", severity="high")) == ["incident closed: high severity"]
        assert sent(incident(2, "closed"), incident(3, "closed", severity="low")) == [
            "incident, now closed: medium severity"
        ]
        assert sent(incident(4), flags=["--min-severity", "high"]) == []
        assert sent(flags=["--min-severity", "low"]) == [
            "incident, now closed: low severity",
            "incident: medium severity",
        ]


def test_a_receiver_that_an_earlier_release_told_of_an_incident_hears_only_of_its_end(tmp_path):
    add_incidents(tmp_path, of_last_release(incident(1)), incident(1, "update"), incident(1, "closed"))
    with webhook() as server:
        url = f"json://{server.address}"
        sent_file_of_version_1(tmp_path / "sent.sqlite", url, ["id1 open"])
        once(tmp_path, "--notify", url, "--min-severity", "high")
    assert [call["title"].partition(":")[0] for call in server.calls] == ["cybercscope incident closed"]


def test_what_an_earlier_release_printed_or_mailed_is_not_repeated(tmp_path, capsys):
    add_incidents(tmp_path, *(of_last_release(incident(1, status)) for status in ("open", "update")), incident(2))
    with mail_server({}) as server:
        url = f"mailto://{server.address}?from=us@example.org&to=a@example.org,b@example.org"
        sent_file_of_version_1(tmp_path / "old", url, ["id1 open"], ["id1 open", "id1 update 1970-01-01T01:00:30Z"])
        once(tmp_path, "--notify", url, "--json", "--sent-file", tmp_path / "old")
    assert sorted(server.mails) == ["a@example.org", "b@example.org"]
    assert [json.loads(line)["id"] for line in capsys.readouterr().out.splitlines()] == ["id2"]


def test_a_restart_with_a_sent_file_reads_no_file_again_and_still_knows_its_cases_and_debts(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(delivery, "_FIRST_RETRY", 0.001)
    monkeypatch.setattr(new_files, "_SETTLED_SECONDS", 0)
    add_incidents(tmp_path, BEACON | {"status": "open"}, "no incident")
    with webhook(statuses=[503] * 5) as server:
        flags = "--webhook", f"http://{server.address}", "--sent-file", tmp_path / "sent"
        with pytest.raises(SystemExit, match="2"):
            once(tmp_path, *flags)
        assert "passed over a record" in capsys.readouterr().err
        add_incidents(tmp_path, GUESSING | {"status": "open"})
        once(tmp_path, *flags)
        printed = capsys.readouterr()
        assert ("it continues case" in printed.out, printed.out.count("\n"), printed.err) == (True, 1, "")
        assert [call["id"] for call in server.calls] == [BEACON["id"], GUESSING["id"]]

        server.calls.clear()
        once(tmp_path, *flags, "--webhook", f"http://{server.address}/added")
        assert len(server.calls) == 2
        assert capsys.readouterr().out == ""


def test_an_incident_whose_records_lie_in_several_batches_gets_one_notice(tmp_path, monkeypatch):
    monkeypatch.setattr(following, "BATCH", 1)
    for status in ("open", "update", "closed"):
        add_incidents(tmp_path, incident(1, status))
    with webhook() as server:
        once(tmp_path, "--notify", f"json://{server.address}")
    assert [call["title"].partition(":")[0] for call in server.calls] == ["cybercscope incident, now closed"]


def test_severity_and_direction_in_ecs_and_for_records_of_an_earlier_release(tmp_path, capsys):
    old = [of_last_release(incident(1)), of_last_release(incident(2, kind="silence"))]
    add_incidents(tmp_path, *old, incident(3, severity="high", direction="outbound", behaviour="beacon"), [])
    once(tmp_path, "--ecs")
    alerts = map(json.loads, capsys.readouterr().out.splitlines())
    assert [(one["event"]["severity"], one.get("network"), one["cybercscope"]["behaviour"]) for one in alerts] == [
        (47, None, "unusual_flows"),
        (47, None, "silence"),
        (73, {"direction": "outbound"}, "beacon"),
    ]


def test_the_technique_in_ecs(tmp_path, capsys):
    add_incidents(tmp_path, incident(1, technique="T1110"), incident(2, technique=None))
    once(tmp_path, "--ecs")
    assert [json.loads(line).get("threat") for line in capsys.readouterr().out.splitlines()] == [
        {"framework": "MITRE ATT&CK", "technique": {"id": ["T1110"]}},
        None,
    ]


def test_a_notice_and_a_line_say_which_case_an_incident_continues(tmp_path, capsys):
    story = [BEACON, GUESSING, did(STRANGER, "scan", "10.0.0.77", 3)]
    with webhook() as server:
        add_incidents(tmp_path, *(one | {"status": "open"} for one in story))
        once(tmp_path, "--notify", f"json://{server.address}")
    case = cases_of(story)[0]
    told = f"continues case {case['id']} (high severity, 2 incidents)"
    assert [f"It {told}: {case['summary']}" in call["message"] for call in server.calls] == [False, True, False]
    assert ["continues" in call["message"] for call in server.calls] == [False, True, False]
    assert [line.endswith(told) for line in capsys.readouterr().out.splitlines()] == [False, True, False]


def test_a_chat_service_gets_no_mention_or_link(tmp_path):
    add_incidents(tmp_path, incident(1, sensor=HOSTILE, summary=HOSTILE))
    with webhook() as server:
        once(tmp_path, "--notify", f"mmost://{server.address}/token")
    (text,) = [call["text"] for call in server.calls]
    assert "everyone" in text
    assert [mark for mark in ("<", "@", "](", "://", "\x1b") if mark in text] == []


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--notify", "nosuch://s3cret@host"], "--notify URL number 1 is not one that Apprise knows"),
        (["--notfy", "json://s3cret@host"], "unrecognized arguments: --notfy json://..."),
        (["--webhook", "json://s3cret@host"], "--webhook URL number 1 is not a valid URL"),
        (["--webhook", "http://user:s3cret@127.0.0.1:port/"], "--webhook URL number 1 is not a valid URL"),
        (["--webhook", "127.0.0.1/s3cret"], "--webhook URL number 1 is not a valid URL"),
        (["--min-severity", "urgent"], "invalid choice: 'urgent'"),
        (["--json", "--ecs"], "not allowed with"),
        ([], "holds scores but no incidents"),
    ],
)
def test_a_mistake_gets_one_line_and_shows_no_secret(tmp_path, capsys, flags, message):
    with pytest.raises(SystemExit, match="2"):
        once(write_results(tmp_path, scores=[score(0)]), *flags)
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert "s3cret" not in line
