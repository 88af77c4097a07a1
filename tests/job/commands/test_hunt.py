import json
import tracemalloc

import pytest

from job.cli import main
from job.results.leads import last_leads
from job.results.opening import open_results
from tests.job.commands.results import lead, score, write_results
from tests.test_docs import validator


@pytest.fixture
def hunt(tmp_path, capsys):
    def hunt(*flags, **results):
        main(["hunt", str(write_results(tmp_path, **results)), *flags])
        printed = capsys.readouterr().out.splitlines()
        return list(map(json.loads, printed)) if "--json" in flags else printed

    return hunt


def test_the_leads_of_these_tests_have_the_published_form():
    validator("leads").validate(lead(1))


def test_each_sensor_has_its_last_list_once_and_the_strongest_comes_first(hunt):
    last, other = [lead(1, 10), lead(2, 10)], lead(1, 1, "b", strength=7)
    written = [lead(1), *reversed(last), other, lead(2), lead(3), *last]
    assert hunt("--json", leads=written) == [other, *last]


def test_two_different_lists_of_one_time_are_not_mixed(hunt):
    again = [lead(1), lead(2, source="10.0.0.3")]
    assert hunt("--json", leads=[lead(1), lead(2), lead(3), *again]) == again


def test_a_terminal_gets_text_only(hunt):
    regime = {"source": None, "destination": None, "port": None, "direction": None, "behaviour": "new_regime"}
    assert hunt(leads=[lead(1), lead(1, sensor="b\n", summary="\x1b[2J", strength=0.5, **regime)]) == [
        "Sensor a: 1 lead, as of 1970-01-01 02:00:00 UTC",
        "  1. outbound beacon from 10.0.0.1 to 203.0.113.9 on port 443",
        "     10.0.0.1 called 203.0.113.9 every 60 s",
        "     strength 2.00, seen 1970-01-01 00:00:10 to 01:59:10 UTC",
        "",
        "Sensor b?: 1 lead, as of 1970-01-01 02:00:00 UTC",
        "  1. new regime",
        "     ?[2J",
        "     strength 0.50, seen 1970-01-01 00:00:10 to 01:59:10 UTC",
    ]


@pytest.mark.parametrize(
    ("host", "ranks"),
    [
        ("10.0.0.1", [1, 3]),
        ("::ffff:a00:1", [1, 3]),
        ("[2001:DB8:0:0::7]", [2]),
        ("LAPTOP-7", [3]),
        ("10.0.0.10", []),
        ("", []),
    ],
)
def test_a_host_is_found_at_either_end_in_any_spelling(hunt, host, ranks):
    leads = [lead(1), lead(2, source=None, destination="2001:db8::7")]
    leads += [lead(3, source="laptop-7", destination="::ffff:10.0.0.1"), lead(1, 1, source="10.0.0.10")]
    assert [found["rank"] for found in hunt("--json", "--host", host, leads=leads)] == ranks


def test_it_says_why_there_is_nothing_to_show(hunt):
    assert "an earlier release wrote it" in hunt(scores=[score(0)])[0]
    assert "for each hour" in hunt(leads=[])[0]
    assert hunt("--json") == []
    assert hunt("--host", "10.9.9.9", leads=[lead(1)]) == ["No sensor's last list has a lead from or to 10.9.9.9."]


@pytest.mark.parametrize(
    ("results", "message"),
    [
        ({}, "is not the --out folder or topic prefix of a run"),
        *(({"leads": [bad]}, "not a lead") for bad in ([], {}, lead(1, source=5), lead(1, since="noon"))),
    ],
)
def test_something_else_is_refused_in_one_line(hunt, capsys, results, message):
    with pytest.raises(SystemExit, match="2"):
        hunt(**results)
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_earlier_lists_are_not_held(tmp_path):
    write_results(tmp_path, leads=(lead(rank, hour) for hour in range(200) for rank in range(1, 21)))
    tracemalloc.start()
    try:
        assert len(last_leads(open_results(str(tmp_path), None))["a"]) == 20
        assert tracemalloc.get_traced_memory()[1] < 500_000
    finally:
        tracemalloc.stop()
