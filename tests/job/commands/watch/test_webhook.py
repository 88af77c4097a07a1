import pytest

from benchmarks.servers import free_port
from job.commands.watch import delivery
from tests.job.commands.results import add_incidents, incident
from tests.job.commands.watch.test_command import HOSTILE, once
from tests.receivers import webhook


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(delivery, "_FIRST_RETRY", 0.001)


def taken(server):
    records = [{name: value for name, value in call.items() if name != "time"} for call in server.calls]
    server.calls.clear()
    return records


def test_a_storm_arrives_record_for_record_and_once_though_the_server_limits_its_rate(tmp_path):
    records = [incident(n, status, summary=HOSTILE) for n in range(20) for status in ("open", "update", "closed")]
    add_incidents(tmp_path, *reversed(records), *records)
    with webhook(statuses=[200, 200, 429] * 8) as server:
        for _ in range(2):
            once(tmp_path, "--webhook", f"http://{server.address}")
    assert taken(server) == records


def test_records_are_sent_from_the_first_that_is_severe_enough(tmp_path):
    low, risen = [incident(n, severity="low") for n in (1, 2)], incident(1, "update")
    add_incidents(tmp_path, *low, risen)
    with webhook() as server:
        flags = "--webhook", f"http://{server.address}"
        once(tmp_path, *flags)
        assert taken(server) == [risen]
        add_incidents(tmp_path, incident(1, "closed"), incident(3, "closed"))
        once(tmp_path, *flags, "--min-severity", "high")
        assert taken(server) == [incident(1, "closed")]
        once(tmp_path, *flags, "--min-severity", "low")
        assert taken(server) == [low[1], incident(3, "closed")]


def test_a_refused_record_holds_back_only_its_own_incident(tmp_path, capsys):
    add_incidents(tmp_path, incident(1), incident(1, "closed"), incident(2))
    with webhook(statuses=[413]) as server:
        once(tmp_path, "--webhook", f"http://{server.address}")
    assert taken(server) == [incident(2), incident(1), incident(1, "closed")]
    assert "HTTP status 413" in capsys.readouterr().err


def test_what_an_outage_or_a_redirect_kept_back_is_sent_later_and_no_secret_shows(tmp_path, monkeypatch, capsys):
    add_incidents(tmp_path, incident(1), incident(1, "closed"))
    port = free_port()
    monkeypatch.setenv("CYBERCSCOPE_WEBHOOK", f"http://user:s3cret@127.0.0.1:{port}/s3cret")
    with pytest.raises(SystemExit, match="2"):
        once(tmp_path)
    with webhook(port, statuses=[301] * 5) as server:
        with pytest.raises(SystemExit, match="2"):
            once(tmp_path)
        once(tmp_path)
    assert taken(server) == [incident(1), incident(1, "closed")]
    said = "".join(capsys.readouterr())
    assert said.count("--webhook URL number 1 was not told of 1 incident") == 2
    assert b"s3cret" not in said.encode() + (tmp_path / "sent.sqlite").read_bytes()
