import random

import pytest

from job.results.cases import cases_of
from tests.job.results.stories import (
    BEACON,
    DESK,
    FILES,
    GUESSING,
    GUESSING_AT_DC,
    RESOLVER,
    STORY,
    STRANGER,
    UPLOAD,
    did,
)
from tests.reference import DOCS
from tests.test_docs import validator

DESKS = [f"10.1.1.{number}" for number in range(1, 13)]
OUTSIDE = "203.0.113.77"


def ids(*incidents):
    return [one["id"] for one in incidents]


def sizes(incidents):
    return sorted((len(case["incidents"]) for case in cases_of(incidents)), reverse=True)


def test_an_intrusion_over_two_sensors_is_the_first_case_and_reads_as_in_the_docs():
    case, other = cases_of([did("10.1.0.50", "sweep", None, 6, severity="high", score=30.0), *STORY])
    assert (case["severity"], case["sensors"], case["incidents"]) == ("high", ["dc", "hq"], ids(*STORY))
    assert (case["start"], case["end"]) == (BEACON["start"], BEACON["end"])
    assert case["hosts"] == [DESK, "203.0.113.5", FILES, "198.51.100.9"]
    assert [step["incidents"] for step in case["steps"]] == [ids(BEACON), ids(GUESSING, GUESSING_AT_DC), ids(UPLOAD)]
    quoted = [line[2:] for line in (DOCS / "cases.md").read_text().splitlines() if line.startswith("> ")]
    assert case["summary"] == " ".join(quoted)
    assert other["summary"] == "10.1.0.50 did sweep."
    validator("cases").validate(case)


def test_the_latest_record_counts_in_any_order_and_with_duplicates():
    stale = {"severity": "low", "destination": "10.9.9.9"}
    earlier = [one | stale | {"status": status, "end": one["start"]} for one in STORY for status in ("open", "update")]
    latest = [*STORY[:-1], UPLOAD | {"status": "update"}]
    for seed in range(5):
        records = [*earlier, *latest, *latest]
        random.Random(seed).shuffle(records)
        assert cases_of(iter(records)) == cases_of(STORY)


def test_the_id_stays_as_a_case_grows_also_by_a_step_that_began_earlier_and_alerted_later():
    slow = did(DESK, "beacon", OUTSIDE, 5, since=BEACON["start"])
    growing = [GUESSING, did(DESK, "download", OUTSIDE, 1, severity="low"), GUESSING_AT_DC, UPLOAD, slow]
    cases = [case for number in range(1, 6) for case in cases_of(growing[:number])]
    assert (len(cases), len({case["id"] for case in cases})) == (5, 1)
    assert cases[-1]["summary"].startswith(f"{DESK} called {OUTSIDE}")
    assert (cases[-1]["since"], cases[-1]["incidents"][-1]) == (slow["since"], slow["id"])


@pytest.mark.parametrize(("hour", "expected"), [(31.9, [2]), (32.1, [1, 1])])
def test_a_host_is_followed_for_a_day_after_its_last_step_ends(hour, expected):
    assert sizes([BEACON, did(DESK, "upload", OUTSIDE, hour, sensor="dc")]) == expected


@pytest.mark.parametrize(
    ("attack", "deed", "is_joined"),
    [
        (GUESSING, UPLOAD, True),
        (GUESSING, did(FILES, "upload", OUTSIDE, 26), True),
        (GUESSING, did(FILES, "upload", OUTSIDE, 27), False),
        (GUESSING, did(FILES, "beacon", OUTSIDE, 1, 10), False),
        (GUESSING, did(FILES, "beacon", OUTSIDE, 3, since=BEACON["start"]), False),
        (GUESSING, UPLOAD | {"severity": "low"}, False),
        (GUESSING | {"severity": "low"}, UPLOAD, False),
        (GUESSING | {"answered_share": 0.0}, UPLOAD, False),
        (GUESSING | {"source": None}, UPLOAD, False),
        (did(DESK, "scan", FILES, 2), UPLOAD, True),
        (did(STRANGER, "listed_address", FILES, 2), UPLOAD, True),
        (did(DESK, "listed_address", FILES, 2), UPLOAD, False),
        *[(did(DESK, name, FILES, 2), UPLOAD, False) for name in ("beacon", "tunnel", "upload", "flood", "sweep")],
    ],
)
def test_a_victim_is_followed_to_what_it_does_next(attack, deed, is_joined):
    assert sizes([attack, deed]) == ([2] if is_joined else [1, 1])


def test_what_a_victim_also_did_before_is_not_what_it_does_next():
    assert sizes([did(FILES, "upload", "198.51.100.9", 1), GUESSING, UPLOAD]) == [2, 1]


@pytest.mark.parametrize(("distinct", "expected"), [(4, [2]), (40, [1, 1])])
def test_the_victims_of_lateral_movement_are_those_that_its_record_lists(distinct, expected):
    group = {"destinations": {"distinct": distinct, "top": [{"value": FILES, "share": 0.3}]}}
    cases = cases_of([did(DESK, "lateral_movement", None, 2, explanation={"groups": [group]}), UPLOAD])
    assert [len(case["incidents"]) for case in cases] == expected
    assert (f"{FILES}, which {DESK} had contacted, uploaded" in cases[0]["summary"]) == (distinct == 4)


def test_a_resolver_glues_nothing():
    tunnels = [did(desk, "tunnel", RESOLVER, 1) for desk in DESKS[:2]]
    assert sizes([*tunnels, did(RESOLVER, "tunnel", OUTSIDE, 2)]) == [1, 1, 1]


@pytest.mark.parametrize("behaviour", ["scan", "guessing"])
def test_a_scanner_that_touches_everyone_glues_nothing(behaviour):
    visits = [did(DESK, behaviour, desk, 1) for desk in DESKS]
    assert sizes([*visits, *(did(desk, "beacon", OUTSIDE, 2) for desk in DESKS)]) == [12] + [1] * 12


def test_an_intruder_who_scans_everyone_is_still_followed_to_the_one_that_it_guesses_at():
    assert sizes([*(did(DESK, "scan", desk, 1) for desk in DESKS), GUESSING, UPLOAD]) == [14]


def test_a_crowd_of_strangers_is_no_case_and_hides_no_insider():
    crowd = [did(f"192.0.2.{n}", name, FILES, n / 100) for n in range(200) for name in ("scan", "guessing")]
    assert {(case["severity"], len(case["incidents"])) for case in cases_of([*crowd, UPLOAD])} == {
        ("medium", 1),
        ("medium", 2),
    }
    assert cases_of([*crowd, GUESSING, UPLOAD])[0]["incidents"] == ids(GUESSING, UPLOAD)


def test_strangers_of_last_week_are_no_crowd():
    crowd = [did(f"192.0.2.{n}", "guessing", FILES, n) for n in range(10, 20)]
    assert sizes([*crowd, did(STRANGER, "guessing", FILES, 200), did(FILES, "upload", OUTSIDE, 201)])[0] == 2


def test_background_bridges_nothing_and_raises_nothing():
    background = [did(DESK, "download", OUTSIDE, hour, severity="low") for hour in range(10, 200, 20)]
    cases = cases_of([BEACON, *background, did(DESK, "upload", OUTSIDE, 200)])
    assert [(case["severity"], len(case["incidents"])) for case in cases] == [("medium", 3), ("medium", 2), ("low", 7)]
    assert cases[0]["summary"] == f"{DESK} did beacon. The case also has 2 steps of low severity."


@pytest.mark.parametrize(
    ("source", "behaviours", "severity"),
    [
        (DESK, ("beacon", "upload"), "high"),
        (DESK, ("beacon", "tunnel", "listed_address", "unusual_flows"), "medium"),
        (STRANGER, ("scan", "listed_address", "guessing"), "medium"),
        (STRANGER, ("guessing", "download"), "high"),
        (None, ("guessing", "flood"), "medium"),
    ],
)
def test_several_stages_raise_the_severity(source, behaviours, severity):
    (case,) = cases_of(did(source, behaviour, FILES, hour) for hour, behaviour in enumerate(behaviours))
    assert case["severity"] == severity


@pytest.mark.parametrize(
    ("other", "steps"),
    [
        (GUESSING_AT_DC | {"behaviour": "beacon"}, 1),
        (GUESSING_AT_DC | {"behaviour": "upload"}, 2),
        (GUESSING_AT_DC | {"port": "21"}, 2),
        (did(DESK, "guessing", FILES, 3, sensor="dc"), 2),
        (did(DESK, "guessing", FILES, 2.26), 2),
    ],
)
def test_only_the_same_attack_on_another_sensor_is_the_same_step(other, steps):
    assert len(cases_of([GUESSING, other])[0]["steps"]) == steps


def test_any_spelling_of_an_address_is_one_host():
    assert sizes([did("2001:DB8:0::7", "scan", FILES, 1), did("2001:db8::7", "flood", FILES, 2, sensor="dc")]) == [2]


@pytest.mark.parametrize(
    ("source", "sensors", "expected", "is_doubted"),
    [(DESK, 2, [2], True), (DESK, 5, [1] * 5, False), (STRANGER, 5, [5], False)],
)
def test_a_private_address_on_many_sensors_is_many_machines(source, sensors, expected, is_doubted):
    incidents = [did(source, "upload", OUTSIDE, number, sensor=f"site{number}") for number in range(sensors)]
    assert sizes(incidents) == expected
    assert ("may know different machines" in cases_of(incidents)[0]["summary"]) == is_doubted


def test_incidents_with_no_address_join_only_their_like_on_their_sensor():
    about = [("silence", "a", 1), ("silence", "b", 1), ("volume_drop", "a", 1), ("silence", "a", 5)]
    assert sizes(did(None, name, None, hour, sensor=sensor, port=None) for name, sensor, hour in about) == [2, 1, 1]


def test_a_long_story_tells_each_kind_of_deed_and_counts_the_rest():
    scans = [did(DESK, "scan", desk, hour) for desk in DESKS for hour in (0, 1)]
    (case,) = cases_of([*scans, did(DESK, "upload", "{target}", 20)])
    assert case["summary"].count("(2 times in all)") == 5
    assert case["summary"].endswith(
        f"20 hours later, {DESK} uploaded an unusual amount to {{target}} on port 443. The case has 14 more steps."
    )


def test_a_chain_of_victims_may_be_long():
    hosts = [f"10.2.{number // 250}.{number % 250}" for number in range(2001)]
    assert sizes(did(hosts[at], "guessing", hosts[at + 1], at) for at in range(2000)) == [2000]
