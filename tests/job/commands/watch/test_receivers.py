from job.commands.watch.channels import channels_of
from job.commands.watch.receivers import Receiver
from job.commands.watch.sent_log import SentLog
from tests.job.commands.results import incident
from tests.receivers import webhook


def test_a_storm_is_summed_up_and_leaves_no_incident_untold(tmp_path):
    now, case = 0.0, {"id": "c1", "severity": "high", "incidents": ["id6", "id7", "id8"], "summary": ""}
    with webhook() as server:
        receiver = Receiver(*channels_of(f"json://{server.address}", 1), SentLog(tmp_path / "sent"), lambda: now)
        receiver.offer(
            [incident(number, value=number / 10, sensor=f"s{number % 4}") for number in range(1000)],
            {"id7": case, "id8": case},
        )
        receiver.offer(
            [incident(1, "update", value=3, sensor="s1", severity="high"), incident(1), incident(5000, severity="low")],
            {},
        )
        receiver.deliver()
        (summary,) = server.calls
        assert summary["title"] == "cybercscope: 1,000 new incidents on 4 sensors (1 high, 999 medium)"
        assert [line.partition(":")[0] for line in summary["message"].splitlines()[:2]] == [
            "high, 3.0 on sensor s1",
            "medium, 99.9 on sensor s3",
        ]
        assert "a case: 2 of them. The most severe is case c1 (high severity, 3 incidents)" in summary["message"]
        assert "And 995 more" in summary["message"]

        for second in range(600):
            now = second
            receiver.offer([incident(1000 + second)], {})
            receiver.deliver()
        now += 60
        receiver.deliver()
    assert len(server.calls) == 20
    counts = [int(call["title"].split()[1]) if "new incident" in call["title"] else 1 for call in server.calls[1:]]
    assert (sum(counts), receiver.owed) == (600, 0)
