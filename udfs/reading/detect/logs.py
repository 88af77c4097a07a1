"""Finding a firewall's records among other lines."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from udfs.reading.columns.mapping import Format
from udfs.reading.containers.blocks import Block, long_lines
from udfs.reading.detect.unwrapping import Candidate
from udfs.reading.formats import LOGS
from udfs.reading.reader import Syntax
from udfs.reading.syntax import syslog
from udfs.reading.syntax.envelopes import Column, Prefix
from udfs.reading.syntax.logs import Log


def _logs_in(head: Block) -> list[tuple[Syntax, int]]:
    """Return the syntax of each log that has lines here, the one with the most first. None has a preamble."""
    rows = long_lines(head, np.arange(len(head)))[0]
    found = {name: lines for name, log in LOGS.items() if len((lines := log.lines_in(head, rows)).rows)}

    def syntax(name: str) -> Log:
        notes = tuple(
            f"the lines of {other} are skipped; --format {other} reads them" for other in found if other != name
        )
        return replace(LOGS[name].as_in(found[name]), notes=notes)

    return [(syntax(name), 0) for name in sorted(found, key=lambda name: -len(found[name].rows))]


def _may_hold_a_log(candidate: Candidate) -> bool:
    """A log needs its prefix, which has its time. And its first line is no header of a table with one column."""
    layers = candidate.envelope.layers
    is_table = all(re.fullmatch(r"[\w.@]+", layer.name) for layer in layers if isinstance(layer, Column))
    return is_table and not (layers and isinstance(layers[-1], Prefix))


def logs_among(candidates: Sequence[Candidate]) -> Iterator[tuple[Candidate, list[tuple[Syntax, int]]]]:
    """A log's mark also shows through its envelope, so only the innermost places that hold one are yielded."""
    depth = 0
    for candidate in sorted(filter(_may_hold_a_log, candidates), key=lambda one: -len(one.around)):
        if len(candidate.around) >= depth and (logs := _logs_in(candidate.records)):
            depth = len(candidate.around)
            yield candidate, logs


def notes_on(syntax: Syntax, format_: Format) -> list[str]:
    if not isinstance(syntax, Log):
        return []
    guesses_year = syntax.lacks_year and (syslog.TIME,) in format_.time.fields
    return [*syntax.notes, *["the times have no year, and are taken to be of the last twelve months"] * guesses_year]
