import os
import re
from datetime import UTC
from pathlib import Path

import pytest

from state.description import Model
from state.errors import UserError
from tests.reference import DOCS
from udfs.rules import rules_file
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


def sparse(path):
    path.touch()
    os.truncate(path, 2**34)


BAD_FILES = {
    "lists": ("[[mute]]\nport = " + "[" * 5000 + "]" * 5000, "line 2: this is nested over 5 deep"),
    "tables": ("a = " + '{a = "]", b = ' * 5000 + "1" + "}" * 5000, "line 1: this is nested over 5 deep"),
    "dotted key": ("a" + '."a".a' * 200_000 + " = 1", "line 1: this is nested over 5 deep"),
    "dotted header": ('a = """\n"""\n[a' + ".a" * 200_000 + "]", "line 3: this is nested over 5 deep"),
    "integer": ("[[mute]]\nport = " + "9" * 5000, "line 2: a number or key has over 100"),
    "hexadecimal": ("[[name]]\nname = 'a'\nregime = 0x" + "f" * 5000, "line 3: a number or key has over 100"),
    "infinity": ("[[mute]]\nport = 1e999", "port must be"),
    "year 0": ("[[mute]]\nport = 1\nuntil = 0000-01-01", "line 3: this is not valid TOML"),
    "leap second": ("[[mute]]\nport = 1\nuntil = 2016-12-31T23:59:60Z", "line 3: "),
    "first moment": ("[[mute]]\nport = 1\nuntil = 0001-01-01T00:00:00+23:59", "until must be a date"),
    "surrogate": ('[[mute]]\nport = 1\nreason = "\\ud800"', "not valid TOML"),
    "long reason": (f"[[mute]]\nport = 1\nreason = '{'a' * 1001}'", "line 3: reason must have at most 1,000"),
    "long key": (f"[[mute]]\n'{'a ' * 400_000}' = 1", "there is no key 'a a"),
    "long key twice": (f"['{'a ' * 9000}']\n" * 2, "not valid TOML"),
    "blanks": ("[[mute]]\n" + " " * 10**6 + "\nx = 1", "line 3: there is no key 'x'"),
    "open text": ('a = "' + '\\"' * 400_000, "not valid TOML"),
    "zeros": ("\0" * 99, "not valid TOML"),
    "many rules": ("[[mute]]\nport = 1\n" * 10_001, "has over 10,000 rules"),
    "binary": (lambda path: path.write_bytes(bytes(range(256))), "is not text"),
    "half of UTF-16": (lambda path: path.write_bytes(b"\xff\xfe\x00\xd8\x00"), "is not text"),
    "16 GB": (sparse, "may have 2 MB"),
    "pipe": (os.mkfifo, "is not a regular file"),
    "folder": (Path.mkdir, "Is a directory"),
    "link to itself": (lambda path: path.symlink_to(path), "cannot read"),
    "nothing": (lambda path: None, "No such file"),
}


@pytest.mark.parametrize("name", BAD_FILES)
def test_a_bad_file_is_one_line_at_the_start_and_later_leaves_the_rules_in_force(tmp_path, monkeypatch, name):
    monkeypatch.setattr(rules_file, "_CHECK_EVERY", 0)
    path, (content, message), said = tmp_path / "r.toml", BAD_FILES[name], []
    path.write_text(GOOD)
    running = RulesFile(path, UTC)
    good = running.rules
    path.unlink()
    content(path) if callable(content) else path.write_text(content)
    with pytest.raises(UserError, match=re.escape(message)) as refusal:
        RulesFile(path, UTC)
    assert len(str(refusal.value)) < len(str(path)) + 300 and "\n" not in str(refusal.value)
    assert [running.refresh(said.append) for _ in range(2)] == [good, good]
    assert said == [f"warning: {refusal.value}; the earlier rules stay in force"]
    path.rmdir() if name == "folder" else path.unlink(missing_ok=True)
    path.write_text(GOOD.replace("22", "23"))
    assert running.refresh(said.append).mutes[0].port == (range(23, 24),)


@pytest.mark.parametrize("quote", ['"', "'", '"""', "'''"])
def test_texts_and_comments_may_hold_what_is_refused_outside_them(quote):
    odd = "[" * 9 + "a.b" * 9 + "9" * 200
    text = f"# it's {odd}\nmute = [{{source = [{{name = 'a'}}], reason = {quote}#{odd}{quote}}}]"
    assert parse_rules(text, "r.toml", UTC).mutes[0].reason == f"#{odd}"


@pytest.mark.parametrize("full", ["#" * (rules_file.MOST_BYTES - 5), "[[mute]]\nport = 1\n" * 10_000], ids=len)
def test_no_rule_is_added_to_a_file_that_is_at_a_limit(tmp_path, full):
    (tmp_path / "r.toml").write_text(full)
    with pytest.raises(UserError, match="may have"):
        rules_file.append_rule(tmp_path / "r.toml", GOOD)
    assert (tmp_path / "r.toml").read_text() == full
