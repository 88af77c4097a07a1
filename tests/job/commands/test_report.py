import pytest

from job.cli import main
from job.commands.report.incidents import find_incidents
from job.commands.report.quality import assess_quality
from job.commands.report.timelines import read_timelines
from tests.job.commands.results import score, write_results


def test_consecutive_alerts_are_merged_and_ranked(tmp_path):
    windows = [
        (0, 1, 0),
        (1, 2, 1),
        (2, 4, 1),
        (3, 5, 1),
        (4, 9, 2),
        (5, 1, 0),
        (6, 4, 0),
        (7, 7, 1),
        (9, 6, 1),
        (10, 1, 0),
        (11, 3.5, 0),
    ]
    write_results(tmp_path, scores=[score(*window) for window in reversed(windows)] + [score(3, 5, 1)])
    found = [
        (incident.start / 30e3, incident.end / 30e3, incident.score, incident.regime, incident.first_seen)
        for incident in find_incidents(read_timelines(tmp_path))
    ]
    assert found == [
        (4, 5, 9, 2, None),
        (6, 8, 7, 1, 30_000),
        (9, 10, 6, 1, 30_000),
        (2, 4, 5, 1, None),
        (11, 12, 3.5, 0, 0),
    ]


def test_a_gap_is_a_pause_that_is_long_for_its_sensor(tmp_path):
    steady = [score(number) for number in [*range(20), *range(30, 100)]]
    sparse = [score(number, sensor="b") for number in range(0, 60, 5)]
    write_results(tmp_path, scores=steady + sparse, rejects=[{"reason": "late"}] * 2)
    quality = assess_quality(tmp_path, read_timelines(tmp_path))
    assert [(gap["sensor"], gap["start"] / 30e3, gap["end"] / 30e3) for gap in quality["gaps"]] == [
        ("b", 56, 100),
        ("a", 20, 30),
    ]
    assert quality["rejects"] == [{"reason": "late", "count": 2}]


def test_the_command_leaves_unfinished_files_alone_and_prints_the_incidents(tmp_path, capsys):
    write_results(tmp_path, scores=[score(0), score(1, 8, 1, summary="\x1b[2J</script>")])
    (tmp_path / "scores" / ".part-1.jsonl.inprogress.x").write_text('{"half')
    main(["report", str(tmp_path)])
    assert capsys.readouterr().out.splitlines() == [
        "1 incident.",
        "  1970-01-01 00:00:30 to 00:01:00 UTC, score 8, regime 1 (new)",
        "    ?[2J</script>",
        f"The report is {tmp_path}/report.html",
    ]
    assert "[2J</script>" not in (tmp_path / "report.html").read_text()


def test_a_folder_of_something_else_is_refused(tmp_path, capsys):
    for folder, message in (
        (tmp_path, "not the --out folder"),
        (write_results(tmp_path / "x", scores=[{}]), "not a result"),
    ):
        with pytest.raises(SystemExit):
            main(["report", str(folder)])
        assert message in capsys.readouterr().err


def test_alerts_about_one_host_are_one_incident_across_pauses_and_other_hosts(tmp_path):
    def about(host, number):
        record = score(number, 5)
        return record | {"explanation": {"summary": host, "groups": [{"finding": {"host": host}}]}}

    write_results(tmp_path, scores=[about("a", 0), about("b", 1), about("a", 2), about("a", 23), about("a", 45)])
    found = [(one.summary, one.start / 30e3, one.end / 30e3) for one in find_incidents(read_timelines(tmp_path))]
    assert sorted(found) == [("a", 0, 24), ("a", 45, 46), ("b", 1, 2)]
