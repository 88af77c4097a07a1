import re
from datetime import UTC

import pytest

from state.description import Model
from state.errors import UserError
from tests.reference import DOCS
from udfs.rules.parsing import parse_rules
from udfs.rules.rules_file import RulesFile

GOOD = '# ours\n[[mute]]\nsource = "192.0.2.1"\nport = 22\n\n'


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ('[[mute]]\nsource = "192.0.2.300"', 7, "source must be an address"),
        ('[[mute]]\nreason = "x"\n  source = ["10.0.0.0/8", "10.0.0.0/33"]', 8, "source must be an address"),
        ("[[mute]]\nsource = []", 7, "source must be an address"),
        ("[[mute]]\ndestination = 5", 7, "destination must be an address"),
        ('[[mute]]\nsorce = "192.0.2.3"', 7, "did you mean 'source'?"),
        ("[[mute]]\nport = 65536", 7, "port must be a number"),
        ('[[mute]]\nport = "90-80"', 7, "port must be a number"),
        ('[[mute]]\nhours = "25:00-03:00"', 7, "hours must be two different times"),
        ('[[mute]]\nhours = "3:00-03:00"', 7, "hours must be two different times"),
        ('[[mute]]\nport = 1\nuntil = "soon"', 8, "until must be a date"),
        ('[[mute]]\nbehaviour = ["scan", "beacons"]', 7, "behaviour must be one of beacon, tunnel"),
        ("[[mute]]\nbehaviour = []", 7, "behaviour must be one of"),
        ('[[mute]]\nport = 1\nbehaviour = "silence"', 8, "can never match a silence"),
        ("[[mute]]\nregime = true", 7, "regime must be the number"),
        ('[[mute]]\nreason = "x"\nuntil = 2030-01-01', 6, "would mute everything"),
        ("[[name]]\nregime = 3", 6, "needs a regime and a name"),
        ("[[name]]\nregime = 3\nname = 4", 8, "name must be a text"),
        ("[[mutes]]\nport = 1", 6, "must begin with a line [[mute]]"),
        ("[name]\nregime = 1", 6, "must begin with a line [[mute]]"),
        ("[[mute]]\nsource = 192.0.2.1\nport = 1", 7, "not valid TOML"),
        ('[[mute]]\nsource = "192', 7, "not valid TOML"),
    ],
)
def test_a_bad_rule_is_refused_with_its_line(text, line, message):
    with pytest.raises(UserError, match=f"^r.toml, line {line}: .*{re.escape(message)}"):
        parse_rules(GOOD + text, "r.toml", UTC)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_example_of_the_docs_is_read_as_an_editor_on_windows_saves_it(tmp_path, encoding):
    text = re.search(r"```toml\n(.*?)```", (DOCS / "incidents.md").read_text(), re.DOTALL)[1]
    (tmp_path / "r.toml").write_text(text, encoding, newline="\r\n")
    rules = RulesFile(tmp_path / "r.toml", UTC).rules
    assert rules.mutes[1].port == (range(22, 23), range(8000, 8101))
    assert [rules.name_of(*key) for key in (("edge", 3), ("edge", 2), ("core", 3))] == ["nightly backup", None, None]


def test_a_port_is_refused_for_an_input_that_has_none(tmp_path):
    (tmp_path / "r.toml").write_text(GOOD)
    with pytest.raises(UserError, match="line 4: this rule can never match"):
        RulesFile(tmp_path / "r.toml", UTC).check_against(Model(1, ("protocol",), ()))
