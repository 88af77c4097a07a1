from job.commands.watch.recent_cases import RecentCases
from tests.job.results.stories import BEACON, FILES, GUESSING, UPLOAD, did


def test_an_incident_that_comes_later_continues_the_case_though_it_began_earlier():
    recent = RecentCases()
    assert recent.continued_by([GUESSING | {"status": "open"}]) == {}
    assert list(recent.continued_by([BEACON, GUESSING])) == [BEACON["id"]]


def test_the_memory_is_bounded_and_background_is_forgotten_first():
    def remembers_the_guessing(severity):
        recent = RecentCases(remembered=10)
        recent.continued_by([GUESSING])
        recent.continued_by([did(f"192.0.2.{n}", "scan", FILES, 3, severity=severity) for n in range(20)])
        return UPLOAD["id"] in recent.continued_by([UPLOAD])

    assert [remembers_the_guessing(severity) for severity in ("low", "medium")] == [True, False]
