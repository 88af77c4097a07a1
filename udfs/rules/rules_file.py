"""The file of --rules, which may change while the job runs."""

import time
from collections.abc import Callable
from datetime import tzinfo
from pathlib import Path

from state.description import Model
from state.errors import UserError
from udfs.method.explain.sentence import port_attribute
from udfs.rules.parsing import parse_rules
from udfs.rules.rules import Rules

_CHECK_EVERY = 1.0
"""Seconds. A check reads the whole file, which also notices a link that now leads elsewhere."""


class RulesFile:
    """Holds the last good rules of a file. The first ones travel to the workers with the job."""

    def __init__(self, path: Path, zone: tzinfo) -> None:
        """Raise UserError if the file cannot be read or holds a mistake."""
        self._path, self._zone, self._checked_at = path, zone, 0.0
        self._problem: str | None = None
        self._has_port = True
        self._text = self._read()
        self.rules = self._parse(self._text)

    def _read(self) -> str:
        try:
            content = self._path.read_bytes()
            return content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        except OSError as error:
            raise UserError(f"cannot read {self._path}: {error.strerror}") from None
        except UnicodeError:
            raise UserError(f"{self._path} is not text in UTF-8") from None

    def check_against(self, model: Model) -> None:
        """Refuse rules that can never match this input, now and whenever the file changes."""
        self._has_port = bool(port_attribute(model.categorical))
        self.rules = self._parse(self._text)

    def _parse(self, text: str) -> Rules:
        return parse_rules(text, str(self._path), self._zone, has_port=self._has_port)

    def refresh(self, say: Callable[[str], None]) -> Rules:
        """Take up a changed file, and return the rules in force. Each change and each mistake is said once."""
        if abs(time.time() - self._checked_at) < _CHECK_EVERY:
            return self.rules
        self._checked_at = time.time()
        try:
            if (text := self._read()) != self._text or self._problem:
                self.rules, self._text, self._problem = self._parse(text), text, None
                say(f"note: the changed rules in {self._path} are now in force")
        except UserError as error:
            if str(error) != self._problem:
                say(f"warning: {error}; the earlier rules stay in force")
            self._problem = str(error)
        return self.rules
