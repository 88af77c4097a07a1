from job.commands.watch.recent_cases import RecentCases
from tests.job.commands.results import incident
from tests.job.results.stories import BEACON, FILES, GUESSING, UPLOAD, did
from tests.job.results.test_new_files import bookmarks


def test_an_incident_that_comes_later_continues_the_case_though_it_began_earlier():
    recent = RecentCases(bookmarks())
    assert recent.continued_by([GUESSING | {"status": "open"}]) == {}
    assert list(recent.continued_by([BEACON, GUESSING])) == [BEACON["id"]]


def test_the_memory_is_bounded_and_background_is_forgotten_first():
    def remembers_the_guessing(severity):
        recent = RecentCases(bookmarks(), remembered=10)
        recent.continued_by([GUESSING])
        recent.continued_by([did(f"192.0.2.{n}", "scan", FILES, 3, severity=severity) for n in range(20)])
        return UPLOAD["id"] in recent.continued_by([UPLOAD])

    assert [remembers_the_guessing(severity) for severity in ("low", "medium")] == [True, False]


def test_a_case_is_forgotten_a_week_after_its_end_by_its_own_sensors_clock():
    saved = bookmarks()
    first = [incident(0, "closed"), incident(1, "closed", sensor="b", source="192.0.2.8")]
    lasting = incident(2, "update", source="192.0.2.9", end="1970-01-04T00:00:00Z")
    RecentCases(saved).continued_by([*first, lasting, incident(24 * 12, source="192.0.2.10")])
    assert list(saved.read("recent incidents")) == ["id1", "id2", "id288"]
