"""Recognising an input that holds no flows, but names or signatures for the flows beside it."""

import re
from contextlib import suppress
from dataclasses import replace

from state.errors import UserError
from udfs.reading.columns.conventions import Conventions
from udfs.reading.columns.mapping import Format
from udfs.reading.containers.archives import Source
from udfs.reading.containers.blocks import Block
from udfs.reading.containers.opening import UnknownFormatError
from udfs.reading.detect.syntaxes import syntaxes
from udfs.reading.detect.unwrapping import Candidate, borrowed_fields, candidates
from udfs.reading.flags import Flags
from udfs.reading.formats.context import gives_context, tagged
from udfs.reading.reader import Reader, Syntax
from udfs.reading.syntax.json_lines import JsonLines
from udfs.reading.syntax.records import find

_NAMED_AS_CONTEXT = re.compile(r"(json_streaming_)?(dns|ssl|http)[._](.*\.)?log")


class NoSensorError(UnknownFormatError):
    """The records do not say which sensor their names are for."""

    def __init__(self, where: str, key: str) -> None:
        super().__init__(f"{where} has no field {key!r}", "their names lack the field of --key-field")


def is_named_as_context(path: Source) -> bool:
    """Only its name tells what a file is whose start cannot be read. Such a log must not stop the run."""
    return bool(_NAMED_AS_CONTEXT.match(path.name))


def _syntax(candidate: Candidate) -> Syntax | None:
    with suppress(UserError):
        for syntax, _ in syntaxes(candidate.records, is_wrapped=bool(candidate.around)):
            is_json = isinstance(syntax, JsonLines)
            if (isinstance(syntax, JsonLines) or syntax.zeek) and gives_context(syntax.names, is_header=not is_json):
                return syntax
    return None


def context_reader(head: Block | None, flags: Flags, flows: Format) -> Reader | None:
    """Return the reader for the context in an input that starts with these lines, if it may hold any."""
    for candidate in candidates(head, None) if head else ():
        if not (syntax := _syntax(candidate)):
            continue
        borrowed = borrowed_fields(candidate, syntax.names, flags) if candidate.around else ()
        names = *syntax.names, *(one.field[0] for one in borrowed)
        if flags.key_field and find(tagged(flows.sensor), names) is None:
            raise NoSensorError(candidate.records.name, flags.key_field)
        envelope = replace(candidate.envelope, holds_json=isinstance(syntax, JsonLines), borrowed=borrowed)
        return Reader(syntax, flows, Conventions(flags.timezone), envelope=envelope, reads_flows=False)
    return None
