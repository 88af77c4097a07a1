"""The words of a notice: of one incident, or of a storm of them."""

import re
import textwrap
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from job.launcher.terminal import by_severity, count
from job.results.files import Record
from state.incidents import SEVERITIES
from udfs.incidents.records import CLOSED, NOT_CONFIRMED, facts_of, urgency
from udfs.method.explain.sentence import printable

_LISTED, _LONGEST_LINE, _LONGEST_STORY = 5, 280, 600
"""These keep a notice under 2,000 characters, which is the most that some chat services take."""
_LOOKALIKES = str.maketrans("<>[]@*`~|\\&#", "\u2039\u203a\uff3b\uff3d\uff20\uff0a\uff40\uff5e\uff5c\uff3c\uff06\uff03")


class Notice(NamedTuple):
    title: str
    lines: list[str]
    is_warning: bool
    """False if it only says that something is over."""
    in_short: "Notice | None" = None
    """What stands in for it with a receiver that will not take it. That has no text from flows."""


def without_markup(text: str) -> str:
    """Return text in which a chat service finds no mention, link or formatting. Such characters become lookalikes.

    >>> without_markup("<!channel> http://x _a_b_") == "\u2039!channel\u203a http\uff1a//x \uff3fa_b\uff3f"
    True
    """
    return re.sub(r"(?<![^\W_])_|_(?![^\W_])", "\uff3f", text.translate(_LOOKALIKES).replace("://", "\uff1a//"))


def _notice(title: str, lines: list[str], is_warning: bool, short_title: str) -> Notice:
    lines = [line if len(line) <= _LONGEST_LINE else f"{line[: _LONGEST_LINE - 4]} ..." for line in lines]
    in_short = Notice(printable(short_title), ["The full notice was not taken. See cybercscope report."], is_warning)
    return Notice(printable(title)[:200], list(map(printable, lines)), is_warning, in_short)


def case_in_brief(case: Record) -> Record:
    """Return what notices need of a case."""
    story = textwrap.shorten(printable(case["summary"]), _LONGEST_STORY, placeholder=" ...")
    return {"id": case["id"], "severity": case["severity"], "size": len(case["incidents"]), "story": story}


def continues(case: Record) -> str:
    return f"case {case['id']} ({case['severity']} severity, {count(case['size'], 'incident')})"


def _is_withdrawn(record: Record) -> bool:
    return record.get("closed_because") == NOT_CONFIRMED


def incident_notice(record: Record, case: Record | None, *, is_known: bool, is_rise: bool) -> Notice:
    """`is_known` says that the receiver has heard of the incident, and `is_rise` that this was at a lower severity.

    `case` is the case that it continues, if any, in brief.
    """
    closed, is_news = record["status"] == CLOSED, not is_known or is_rise
    about = record["source"] or record["destination"] or record.get("kind", "traffic").replace("_", " ")
    lines = [
        record["summary"],
        f"{record['start']} to {record['end']}" if closed else f"Since {record['start']}",
        ", ".join([f"Incident {record['id']}", *facts_of(record)]),
    ]
    if (search := record.get("search")) and search["filter"] and is_news:
        lines.append(f"Search your logs from {search['from']} for: {search['filter']}")
    if _is_withdrawn(record):
        event, is_news = "incident closed, not confirmed", False
    else:
        event = "incident" + " escalated" * is_rise + ", now closed" * closed if is_news else "incident closed"
    title = f"cybercscope {event}: {about} on sensor {record['sensor']}, {record['severity']} severity"
    notice = _notice(title, lines, is_news, f"cybercscope {event}: {record['id']}, {record['severity']} severity")
    if case:
        notice.lines.append(
            f"It continues {continues(case)}: {case['story']}" if is_news else f"It is part of {continues(case)}."
        )
    return notice


@dataclass
class Storm:
    """Sums up any number of incidents in one notice."""

    _new: Counter[str] = field(default_factory=Counter)
    """The incidents that the receiver has not heard of, by severity."""
    _sensors: set[str] = field(default_factory=set)
    _listed: list[Record] = field(default_factory=list)
    _first_case: Record | None = None
    _risen: int = 0
    _continuing: int = 0
    _closed: int = 0
    _withdrawn: int = 0

    def add(self, record: Record, case: Record | None, *, is_known: bool, is_rise: bool) -> None:
        if _is_withdrawn(record):
            self._withdrawn += 1
            return
        self._closed += is_known and record["status"] == CLOSED
        self._risen += is_rise
        if not is_known:
            self._new[record["severity"]] += 1
            self._sensors.add(record["sensor"])
        if is_rise or not is_known:
            self._listed = sorted([*self._listed, record], key=urgency, reverse=True)[:_LISTED]
            if case:
                self._continuing += 1
                cases = self._first_case or case, case
                self._first_case = max(cases, key=lambda one: (SEVERITIES.index(one["severity"]), one["size"]))

    def notice(self) -> Notice:
        lines = [
            f"{record['severity']}, {record['score']:.1f} on sensor {record['sensor']}"
            f"{', told early' * bool(record.get('early'))}: {record['summary']}"
            for record in self._listed
        ]
        if (news := self._new.total() + self._risen) > _LISTED:
            lines.append(f"And {news - _LISTED:,} more, none more severe. cybercscope report lists them all.")
        if case := self._first_case:
            lines.append(f"Continuing a case: {self._continuing:,} of them. The most severe is {continues(case)}.")
        if self._closed:
            lines.append(f"{count(self._closed, 'earlier incident')} closed.")
        if self._withdrawn:
            lines.append(f"{count(self._withdrawn, 'early incident')} closed, not confirmed.")
        parts = []
        if self._new:
            new, sensors = count(self._new.total(), "new incident"), count(len(self._sensors), "sensor")
            parts.append(f"{new} on {sensors}{by_severity(self._new.elements())}")
        if self._risen:
            parts.append(f"{count(self._risen, 'incident')} escalated")
        title = f"cybercscope: {', '.join(parts) or 'incidents closed'}"
        return _notice(title, lines, bool(news), title)
