"""The file of --rules, which may change while the job runs."""

import codecs
import os
import stat
import time
from collections.abc import Callable
from datetime import UTC, tzinfo
from pathlib import Path
from typing import IO

from state.description import Model
from state.errors import UserError
from udfs.method.explain.sentence import port_attribute
from udfs.rules.parsing import MOST_RULES, parse_rules
from udfs.rules.rules import Rules

_CHECK_EVERY = 1.0
"""Seconds. A check reads the whole file, which also notices a link that now leads elsewhere."""
MOST_BYTES = 2 * 10**6


def _without_waiting(path: str, flags: int) -> int:
    """Opening a named pipe would wait for its other end."""
    return os.open(path, flags | os.O_NONBLOCK, 0o666)


def _check_size(size: int, path: Path) -> None:
    if size > MOST_BYTES:
        raise UserError(f"{path} is too large: a file of rules may have {MOST_BYTES // 10**6} MB")


def _content(file: IO[bytes], path: Path) -> bytes:
    if not stat.S_ISREG(os.fstat(file.fileno()).st_mode):
        raise UserError(f"{path} is not a regular file")
    file.seek(0)
    _check_size(len(content := file.read(MOST_BYTES + 1)), path)
    return content


def _decoded(content: bytes, path: Path) -> tuple[str, str]:
    """Return a file's text and its encoding. Editors on Windows may write UTF-16."""
    encoding = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}.get(content[:2], "utf-8")
    try:
        return content.decode(encoding).removeprefix("\ufeff"), encoding
    except UnicodeError:
        raise UserError(f"{path} is not text in UTF-8") from None


def append_rule(path: Path, table: str) -> bool:
    """Add a `[[mute]]` table at the end of a file, which may be new. Return False if it has that very rule already.

    The bytes that are there stay, as do the file's owner, mode and links. UserError leaves the file as it was.
    """
    (rule,) = parse_rules(table, "the new rule", UTC).mutes
    try:
        with open(path, "a+b", buffering=0, opener=_without_waiting) as file:
            text, encoding = _decoded(content := _content(file, path), path)
            if rule in (rules := parse_rules(text, str(path), UTC)).mutes:
                return False
            if len(rules.mutes) + len(rules.names) == MOST_RULES:
                raise UserError(f"{path} has {MOST_RULES:,} rules, and may have no more")
            added = "\n" * (bool(text) + (text[-1:] not in ("", "\n"))) + table
            added = added.replace("\n", "\r\n") if "\r\n" in text else added
            _check_size(len(content) + len(encoded := added.encode(encoding)), path)
            try:
                parse_rules(text + added, str(path), UTC)
            except UserError:
                raise UserError(f"{path} lists its rules as mute = [...]: write each as a [[mute]] table") from None
            # One write, so that a running job never reads half a rule, which would mute more than the whole.
            if file.write(encoded) != len(encoded):
                os.ftruncate(file.fileno(), len(content))
                raise UserError(f"cannot write {path}: there is no room")
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}") from None
    return True


class RulesFile:
    """Holds the last good rules of a file. The first ones travel to the workers with the job."""

    def __init__(self, path: Path, zone: tzinfo) -> None:
        """Raise UserError if the file cannot be read or holds a mistake."""
        self._path, self._zone, self._checked_at = path, zone, 0.0
        self._problem: str | None = None
        self._has_port = True
        self._text: str | None = self._read()
        """What the last check read, or None if it could not. The same text is not parsed again."""
        self.rules = self._parse(self._text)

    def _read(self) -> str:
        try:
            with open(self._path, "rb", opener=_without_waiting) as file:
                return _decoded(_content(file, self._path), self._path)[0]
        except OSError as error:
            raise UserError(f"cannot read {self._path}: {error.strerror}") from None

    def check_against(self, model: Model) -> None:
        """Refuse rules that can never match this input, now and whenever the file changes."""
        self._has_port = bool(port_attribute(model.categorical))
        self.rules = self._parse(self._text or "")

    def _parse(self, text: str) -> Rules:
        return parse_rules(text, str(self._path), self._zone, has_port=self._has_port)

    def refresh(self, say: Callable[[str], None]) -> Rules:
        """Take up a changed file, and return the rules in force. Each change and each mistake is said once."""
        if abs(time.time() - self._checked_at) < _CHECK_EVERY:
            return self.rules
        self._checked_at = time.time()
        earlier, self._text = self._text, None
        try:
            self._text = self._read()
            if self._text != earlier:
                self.rules, self._problem = self._parse(self._text), None
                say(f"note: the changed rules in {self._path} are now in force")
        except UserError as error:
            if str(error) != self._problem:
                say(f"warning: {error}; the earlier rules stay in force")
            self._problem = str(error)
        return self.rules
