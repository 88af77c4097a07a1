"""Which format a set of field names is."""

import difflib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from state.errors import UserError
from state.orientation import DIRECTION
from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import Category, End, Measure, Time
from udfs.reading.flags import Flags, with_flags
from udfs.reading.formats import FORMATS
from udfs.reading.syntax import syslog
from udfs.reading.syntax.records import Field, find

GENERIC = ("csv", "json", "parquet")
_Part = TypeVar("_Part", Category, Measure)
_SOURCES = ("src_ip", "source_ip", "src_addr", "source_address", "id.orig_h", "ipv4_src_addr", "src")
_DESTINATIONS = (
    "dst_ip",
    "dest_ip",
    "destination_ip",
    "dst_addr",
    "destination_address",
    "id.resp_h",
    "ipv4_dst_addr",
    "dst",
)


def no_such_field(field: Field, names: Sequence[str], where: str) -> str:
    if field == (syslog.TIME,):
        return f"the lines of {where} have no time: keep their syslog header, or name an envelope's --time-field"
    close = difflib.get_close_matches(field[0], [name[:100] for name in names], 1)
    listed = ", ".join(repr(name[:40]) for name in names[:12]) + (", ..." if len(names) > 12 else "")
    return f"{where} has no field {field[0]!r}; " + (
        f"did you mean {close[0]!r}?" if close else f"it has {listed or 'none'}"
    )


def _generic(flags: Flags, name: str) -> Format:
    if not (flags.categorical or flags.continuous or flags.sent_field or flags.received_field):
        raise UserError("name the attributes to model with --categorical and --continuous")
    return with_flags(Format(name, (), Time(()), {}, {}, (_SOURCES,), (_DESTINATIONS,)), flags)


def declared_format(flags: Flags) -> Format | None:
    """Return the format if the flags alone determine it."""
    if known := next((known for known in FORMATS if known.name == flags.format), None):
        return with_flags(known, flags)
    return _generic(flags, "json") if flags.describe_a_format else None


def _without_absent(declared: Format, names: Sequence[str], flags: Flags, notes: list[str]) -> Format:
    def is_there(field: Field) -> bool:
        # Saved state that was made with --time-field has no attribute for a part of the time that its header lacked.
        is_kept = field in declared.optional and not (flags.time_field and field in declared.time.fields)
        return is_kept or find(field, names) is not None

    def present(parts: dict[str, _Part], chosen: object) -> dict[str, _Part]:
        kept = {name: part for name, part in parts.items() if all(map(is_there, part.fields))}
        if chosen is None and len(kept) < len(parts):
            notes.append(f"{', '.join(name for name in parts if name not in kept)}: not in the header, so not modelled")
        return kept if chosen is None else parts

    has_no_duration = isinstance(declared.time, End) and find(declared.time.second, names) is None
    return replace(
        declared,
        time=Time(declared.time.fields[0]) if has_no_duration else declared.time,
        categorical=present(declared.categorical, flags.categorical),
        continuous=present(declared.continuous, flags.continuous),
    )


def _with_direction_field(declared: Format, names: Sequence[str], flags: Flags) -> Format:
    """Some exporters write a field `direction`, for ingress or egress. If --categorical names it, it is that field."""
    if flags.categorical is None or find((DIRECTION,), names) is None:
        return declared
    return replace(
        declared, categorical={name: part for name, part in declared.categorical.items() if name != DIRECTION}
    )


def match_format(
    names: Sequence[str], flags: Flags, syntax: str, where: str, holds: Callable[[bytes], bool], notes: list[str]
) -> Format | None:
    """Return the format of records with these fields, or None. Raise UserError if it lacks a field that is needed.

    `syntax` is one of GENERIC, and `holds` tells whether the input holds a pattern.
    """

    def fits(known: Format) -> bool:
        named = flags.format == known.name
        is_tried = named or (flags.format == "auto" and not (known.yields_to_flags and flags.describe_a_format))
        is_tried &= not (known.tables_only and syntax == "json")
        marked = is_tried and all(find(mark, names) is not None for mark in known.marks)
        return marked and (named or not known.needs or syntax != "json" or holds(known.needs))

    if known := next(filter(fits, FORMATS), None):
        declared = _without_absent(known, names, flags, notes) if known.columns_vary and syntax != "json" else known
        format_ = with_flags(_with_direction_field(declared, names, flags), flags)
        if known.orientation and syntax != "json" and find(known.orientation.source_port, names) is None:
            notes.append("the header has no source port, so replies are only guessed, and have no port")
        # A JSON record may lack any of its format's fields, but not one that the user names.
        may_lack = known.required if syntax == "json" else []
    elif flags.format in ("auto", syntax) and flags.time_field and find((flags.time_field,), names) is not None:
        format_, may_lack = _generic(flags, syntax), []
    else:
        return None
    addresses = [(name,) for name in (flags.source_field, flags.destination_field) if name]
    for field in (*format_.required, *addresses):
        if field not in may_lack and find(field, names) is None:
            raise UserError(no_such_field(field, names, where))
    notes += filter(None, [format_.note_on_bytes])
    return format_


def check_alike(first: Format, other: Format, where: str) -> None:
    """Refuse a mix of formats: a byte count is payload in one tool and whole frames in another."""
    if first.name != other.name and not {first.name, other.name} <= set(GENERIC):
        raise UserError(
            f"{where} is {other.name} and other input is {first.name}, whose attributes mean other things: "
            "run each format on its own"
        )
    attributes = [[*format_.categorical, *format_.continuous] for format_ in (first, other)]
    if attributes[0] != attributes[1]:
        raise UserError(
            f"{where} has the attributes {','.join(attributes[1])} and other input {','.join(attributes[0])}: "
            "name those that all have with --categorical and --continuous"
        )
