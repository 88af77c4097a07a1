import tomllib
from datetime import UTC, date, datetime, timedelta

import pytest

from job.cli import main
from job.config.run_file import save_run
from job.config.settings import Settings
from tests.job.commands.results import add_incidents
from tests.job.results.stories import BEACON, DESK, STORY, did
from udfs.rules.rules_file import RulesFile

THEIRS = '# ours\n[[mute]]\nport = 9  # discard\n[[name]]\nregime = 3\nname = "backup"'


def mute(folder, incident, *flags, reason="ours"):
    main(["mute", str(folder), incident["id"], "--rules", str(folder / "rules.toml"), "--reason", reason, *flags])


def written(folder):
    return tomllib.loads((folder / "rules.toml").read_text())["mute"]


def test_the_rule_is_narrow_and_ends_and_says_what_it_covers(tmp_path, capsys):
    again = did(DESK, "beacon", BEACON["destination"], 50)
    others = [
        again | {"id": f"other-{key}", key: value}
        for key, value in [
            ("sensor", "dc"),
            ("port", "80"),
            ("behaviour", "upload"),
            ("destination", None),
            ("source", "10.1.0.32"),
        ]
    ]
    add_incidents(tmp_path, *STORY, BEACON | {"status": "open"}, again, *others)
    before = datetime.now(UTC).date()
    mute(tmp_path, BEACON)
    (rule,) = written(tmp_path)
    assert before <= rule.pop("until") - timedelta(30) <= datetime.now(UTC).date()
    assert rule == {
        "sensor": "hq",
        "source": DESK,
        "destination": "203.0.113.5",
        "port": 443,
        "behaviour": "beacon",
        "reason": "ours",
    }
    said = capsys.readouterr().out
    assert "It covers 2 past incidents" in said
    assert [one for one in (*STORY, again, *others) if one["id"] in said] == [BEACON, again]
    mute(tmp_path, BEACON, "--until", "1970-01-02")
    assert "It covers 1 past incident " in capsys.readouterr().out
    assert written(tmp_path)[1]["until"] == date(1970, 1, 2)


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_the_file_stays_as_it_is_behind_its_link_and_gets_a_rule_once(tmp_path, encoding, newline):
    add_incidents(tmp_path, BEACON)
    (real := tmp_path / "real").write_text(THEIRS, encoding, newline=newline)
    (tmp_path / "rules.toml").symlink_to(real)
    before = real.read_bytes()
    for _ in range(2):
        mute(tmp_path, BEACON, "--until", "2030-01-01")
    assert real.read_bytes().startswith(before)
    assert "\n" not in real.read_bytes().decode(encoding).replace(newline, "")
    assert [rule.behaviour for rule in RulesFile(real, UTC).rules.mutes] == [(), ("beacon",)]


def test_text_stays_text(tmp_path, capsys):
    hostile = 'x"\n[[mute]]\nport = "0-65535" # \\ \x1b[2J \x7f \u202e \U000e0001 é'
    add_incidents(tmp_path, incident := BEACON | {"sensor": hostile, "source": hostile, "summary": hostile})
    mute(tmp_path, incident, reason=hostile)
    (rule,) = written(tmp_path)
    assert (rule["sensor"], rule["source"], rule["reason"]) == (hostile, {"name": hostile}, hostile)
    assert capsys.readouterr().out.replace("\n", "").isprintable()


@pytest.mark.parametrize(("kind", "hours"), [("silence", "23:00-24:00"), ("volume_drop", "23:00-02:00")])
def test_a_silence_or_a_drop_is_muted_for_its_hours_in_the_zone_of_the_run(tmp_path, kind, hours):
    save_run(tmp_path, [], Settings(timezone="Asia/Tokyo"))
    add_incidents(tmp_path, incident := did(None, kind, None, 14.5, 2.5, kind=kind, port=None))
    mute(tmp_path, incident)
    assert [(rule["behaviour"], rule["hours"]) for rule in written(tmp_path)] == [(kind, hours)]


@pytest.mark.parametrize(
    ("text", "id_", "flags", "message"),
    [
        (THEIRS, "nosuch", [], "has no incident nosuch"),
        (THEIRS, BEACON["id"], ["--until", "soon"], "is not a date"),
        (THEIRS, BEACON["id"], ["--until", "1969-12-31"], "is before the incident"),
        (THEIRS, BEACON["id"], ["--reason", " "], "--reason must say"),
        (THEIRS, BEACON["id"], ["--rules", "."], "cannot write ."),
        ("[[mute]]\nprot = 1\n", BEACON["id"], [], "line 2: there is no key 'prot'"),
        ("mute = [{port = 1}]\n", BEACON["id"], [], "write each as a [[mute]] table"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_nothing(tmp_path, capsys, text, id_, flags, message):
    add_incidents(tmp_path, BEACON)
    (tmp_path / "rules.toml").write_text(text)
    with pytest.raises(SystemExit, match="2"):
        mute(tmp_path, {"id": id_}, *flags)
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert (tmp_path / "rules.toml").read_text() == text
