"""Receivers that refuse a notice for good, as against those that are down."""

import pytest

from job.commands.watch import delivery
from tests.job.commands.results import add_incidents, incident
from tests.job.commands.watch.test_command import once
from tests.receivers import mail_server, webhook


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(delivery, "_FIRST_RETRY", 0.001)


def fails(*arguments):
    with pytest.raises(SystemExit, match="2"):
        once(*arguments)


def three_incidents(folder):
    add_incidents(folder, incident(1, source="192.0.2.1", summary="poison error=429."), incident(2), incident(3))


def test_a_notice_that_is_refused_for_good_is_given_up_aloud_and_blocks_no_other(tmp_path, capsys):
    three_incidents(tmp_path)
    with webhook(status_of=lambda body: 400 if b"id1" in body else 200) as server:
        fails(tmp_path, "--notify", f"json://{server.address}")
        requests = len(server.requests)
        once(tmp_path, "--notify", f"json://{server.address}")
    assert ["Incident id2" in call["message"] for call in server.calls] == [True, False]
    assert len(server.requests) == requests
    said = capsys.readouterr().err
    assert "gave up a notice of incident id1: --notify URL number 1 (json) answered with HTTP status 400" in said
    assert "refused 1 notice for good" in said


@pytest.mark.parametrize("status", [413, 500])
def test_a_notice_whose_text_is_not_taken_goes_in_short(tmp_path, capsys, status):
    three_incidents(tmp_path)
    with webhook(status_of=lambda body: status if b"poison" in body else 200) as server:
        if status == 500:  # It takes more tries than one run makes.
            fails(tmp_path, "--notify", f"json://{server.address}")
        once(tmp_path, "--notify", f"json://{server.address}")
    titles = [call["title"] for call in server.calls]
    assert (len(titles), titles.count("cybercscope incident: id1, medium severity")) == (3, 1)
    assert "sent a notice of incident id1 only in short" in capsys.readouterr().err


def test_a_summary_that_is_refused_goes_as_its_counts(tmp_path):
    add_incidents(tmp_path, *(incident(number, summary="poison") for number in range(12)))
    with webhook(status_of=lambda body: 400 if b"poison" in body else 200) as server:
        once(tmp_path, "--notify", f"json://{server.address}")
    assert [call["title"] for call in server.calls] == ["cybercscope: 12 new incidents on 1 sensor (12 medium)"]


@pytest.mark.parametrize("status", [401, 429, 500, 503])
@pytest.mark.parametrize(("flag", "scheme"), [("--notify", "json"), ("--webhook", "http")])
def test_a_long_outage_loses_nothing_and_keeps_the_order(tmp_path, capsys, flag, scheme, status):
    add_incidents(tmp_path, *(incident(number, summary=f"number {number}") for number in range(3)))
    with webhook(status_of=lambda body: status) as server:
        for _ in range(2):
            fails(tmp_path, flag, f"{scheme}://{server.address}")
        status = 200
        once(tmp_path, flag, f"{scheme}://{server.address}")
    assert [call.get("summary") or call["message"][:8] for call in server.calls] == [f"number {n}" for n in range(3)]
    assert "gave up" not in capsys.readouterr().err


@pytest.mark.parametrize(("status", "runs"), [(422, 1), (403, 2), (500, 2)])
def test_a_webhook_gets_all_but_the_record_that_it_refuses_for_good(tmp_path, capsys, status, runs):
    add_incidents(tmp_path, incident(1, summary="poison"), incident(1, "closed"), incident(2))
    with webhook(status_of=lambda body: status if b"poison" in body else 200) as server:
        for _ in range(runs):
            fails(tmp_path, "--webhook", f"http://{server.address}")
        once(tmp_path, "--webhook", f"http://{server.address}")
    assert [(call["id"], call["status"]) for call in server.calls] == [("id2", "open"), ("id1", "closed")]
    assert capsys.readouterr().err.count("gave up the record 'open' of incident id1") == 1


def test_each_mail_recipient_gets_a_notice_once_whatever_happens_to_the_others(tmp_path, capsys):
    add_incidents(tmp_path, incident(1))
    refusals = {"gone@example.org": 550, "later@example.org": 450}
    with mail_server(refusals) as server:
        recipients = "to=a@example.org,gone@example.org,later@example.org&cc=b@example.org&bcc=c@example.org"
        flags = "--notify", f"mailto://{server.address}?from=us@example.org&{recipients}"
        fails(tmp_path, *flags)
        assert sorted(server.mails) == ["a@example.org", "b@example.org", "c@example.org"]
        refusals.clear()
        once(tmp_path, *flags)
    assert server.mails[3:] == ["later@example.org"]
    (line,) = [line for line in capsys.readouterr().err.splitlines() if "gave up" in line]
    assert line.endswith("of --notify URL number 1 (mailto) answered with SMTP code 550")


def test_a_bad_channel_of_a_chat_service_makes_no_other_get_a_notice_again(tmp_path):
    add_incidents(tmp_path, incident(1))
    with webhook(status_of=lambda body: 404 if b'"gone"' in body else 200) as server:
        fails(tmp_path, "--notify", f"mmost://{server.address}/token?channels=soc,gone")
    assert [call["channel"] for call in server.calls] == ["soc"]


@pytest.mark.parametrize(("option", "is_cut"), [("", True), ("?overflow=upstream", False)])
def test_a_notice_is_cut_to_the_length_that_its_service_takes(tmp_path, monkeypatch, option, is_cut):
    monkeypatch.setattr("apprise.plugins.custom_json.NotifyJSON.body_maxlen", 160)  # As for an SMS.
    add_incidents(tmp_path, incident(1, summary="long " * 50))
    with webhook() as server:
        once(tmp_path, "--notify", f"json://{server.address}/{option}")
    (call,) = server.calls
    assert (len(call["message"]) <= 160) == is_cut
