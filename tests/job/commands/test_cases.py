import json

import pytest

from job.cli import main
from job.results.cases import cases_of
from tests.job.commands.results import add_incidents, incident, of_last_release, score, write_results
from tests.job.results.stories import DESK, FILES, STORY, STRANGER, did


def printed(capsys, folder, *flags):
    main(["cases", str(folder), *flags])
    return capsys.readouterr().out


def test_text_and_json_and_one_host(tmp_path, capsys):
    incidents = [*STORY, did("2001:db8::7", "scan", "10.7.0.1", 1, summary="a\x1b[2J\nforged")]
    add_incidents(tmp_path, *incidents)
    story, scan = cases_of(incidents)
    text = printed(capsys, tmp_path)
    assert text.startswith(f"2 cases (1 high, 1 medium)\n\nCase {story['id']}: high severity, 1970-01-01 00:00:00 to")
    assert [one["id"] for one in incidents if one["id"] not in text] == []
    assert "a?[2J?forged" in text
    for host, expected in (FILES, [story]), ("2001:DB8:0::7", [scan]), (STRANGER, []):
        assert list(map(json.loads, printed(capsys, tmp_path, "--json", "--host", host).splitlines())) == expected
    assert printed(capsys, tmp_path, "--host", STRANGER) == f"No case has the host {STRANGER}.\n"


def test_a_long_case_leaves_out_its_background_first(tmp_path, capsys):
    background = [did(DESK, "download", f"203.0.113.{n}", n / 100, severity="low") for n in range(30)]
    add_incidents(tmp_path, *background, *STORY)
    text = printed(capsys, tmp_path)
    assert STORY[-1]["id"] in text
    assert "And 13 more steps" in text


def test_the_results_of_earlier_releases(tmp_path, capsys):
    write_results(tmp_path / "first", scores=[score(0), score(1, 5.0)])
    write_results(tmp_path / "second", incidents=[of_last_release(incident(number)) for number in (1, 2)])
    assert json.loads(printed(capsys, tmp_path / "first", "--json"))["summary"] == "9 flows to port 21; normally none."
    assert json.loads(printed(capsys, tmp_path / "second", "--json"))["incidents"] == ["id1", "id2"]


@pytest.mark.parametrize("bad", [None, [], {"id": "x"}, incident(1, severity="grave"), incident(1) | {"source": 5}])
def test_what_is_no_incident_gets_one_line(tmp_path, capsys, bad):
    if bad is not None:
        add_incidents(tmp_path, bad)
    with pytest.raises(SystemExit, match="2"):
        main(["cases", str(tmp_path)])
    (line,) = capsys.readouterr().err.splitlines()
    assert ("is not the --out folder" if bad is None else "a record that is not an incident") in line
