"""The words of a notice: of one incident, or of a storm of them."""

import re
import textwrap
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from job.launcher.terminal import by_severity, count
from job.results.files import Record
from state.incidents import SEVERITIES
from udfs.incidents.records import CLOSED, facts_of, urgency
from udfs.method.explain.sentence import printable

_LISTED, _LONGEST_LINE, _LONGEST_STORY = 5, 280, 600
"""These keep a notice under 2,000 characters, which is the most that some chat services take."""
_LOOKALIKES = str.maketrans("<>[]@*`~|\\&#", "\u2039\u203a\uff3b\uff3d\uff20\uff0a\uff40\uff5e\uff5c\uff3c\uff06\uff03")


class Notice(NamedTuple):
    title: str
    lines: list[str]
    is_warning: bool
    """False if it only says that something is over."""


def without_markup(text: str) -> str:
    """Return text in which a chat service finds no mention, link or formatting. Such characters become lookalikes.

    >>> without_markup("<!channel> http://x _a_b_") == "\u2039!channel\u203a http\uff1a//x \uff3fa_b\uff3f"
    True
    """
    return re.sub(r"(?<![^\W_])_|_(?![^\W_])", "\uff3f", text.translate(_LOOKALIKES).replace("://", "\uff1a//"))


def _notice(title: str, lines: list[str], is_warning: bool) -> Notice:
    return Notice(printable(title)[:200], [printable(line)[:_LONGEST_LINE] for line in lines], is_warning)


def continues(case: Record) -> str:
    return f"case {case['id']} ({case['severity']} severity, {count(len(case['incidents']), 'incident')})"


def incident_notice(record: Record, is_news: bool, case: Record | None) -> Notice:
    """`is_news` says that the receiver has not heard of the incident. It may have closed in the meantime.

    `case` is the case that it continues, if any.
    """
    closed = record["status"] == CLOSED
    about = record["source"] or record["destination"] or record.get("kind", "traffic").replace("_", " ")
    lines = [
        record["summary"],
        f"{record['start']} to {record['end']}" if closed else f"Since {record['start']}",
        ", ".join([f"Incident {record['id']}", *facts_of(record)]),
    ]
    if (search := record.get("search")) and search["filter"] and is_news:
        lines.append(f"Search your logs from {search['from']} for: {search['filter']}")
    event = "incident closed" if not is_news else "incident, now closed" if closed else "incident"
    title = f"cybercscope {event}: {about} on sensor {record['sensor']}, {record['severity']} severity"
    notice = _notice(title, lines, is_news)
    if case:
        story = textwrap.shorten(printable(case["summary"]), _LONGEST_STORY, placeholder=" ...")
        notice.lines.append(
            f"It continues {continues(case)}: {story}" if is_news else f"It is part of {continues(case)}."
        )
    return notice


def storm_notice(news: Sequence[Record], closed: int, cases: Sequence[Record]) -> Notice:
    """Sum up the incidents that the receiver has not heard of, and the number of known ones that have closed.

    `cases` has an entry for each of the news that continues a case.
    """
    sensors = Counter(record["sensor"] for record in news)
    lines = [
        f"{record['severity']}, {record['score']:.1f} on sensor {record['sensor']}: {record['summary']}"
        for record in sorted(news, key=urgency, reverse=True)[:_LISTED]
    ]
    if len(news) > _LISTED:
        lines.append(f"And {len(news) - _LISTED:,} more, none more severe. cybercscope report lists them all.")
    if cases:
        first = max(cases, key=lambda case: (SEVERITIES.index(case["severity"]), len(case["incidents"])))
        lines.append(f"Continuing a case: {len(cases):,} of them. The most severe is {continues(first)}.")
    if closed:
        lines.append(f"{count(closed, 'earlier incident')} closed.")
    title = f"{count(len(news), 'new incident')} on {count(len(sensors), 'sensor')}" if news else "incidents closed"
    return _notice(f"cybercscope: {title}{by_severity(record['severity'] for record in news)}", lines, bool(news))
