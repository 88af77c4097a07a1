"""Working out how an input is to be read, from its first lines and the flags."""

import difflib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from state.errors import UserError
from udfs.reading.blocks import Block, split_blocks
from udfs.reading.delimited import Delimited, split_header
from udfs.reading.fields import Field, Number, Time, find
from udfs.reading.formats import FORMATS
from udfs.reading.json_lines import JsonLines
from udfs.reading.mapping import Format
from udfs.reading.opening import read_chunks
from udfs.reading.reader import InputFile, Reader, Syntax
from udfs.reading.times import TimeStyle

_HEAD_BYTES = 1 << 18
_HEADER_WITHIN = 50


@dataclass(frozen=True)
class Flags:
    """What the user says about the input. None leaves a part to the format."""

    format: str = "auto"
    time_field: str | None = None
    key_field: str | None = None
    categorical: tuple[str, ...] | None = None
    continuous: tuple[str, ...] | None = None
    header: tuple[str, ...] | None = None
    timezone: str = "UTC"
    label_field: str | None = None
    """Read as one more categorical attribute, the last. Only grading asks for it."""


def _with_flags(base: Format, flags: Flags) -> Format:
    """Replace the parts that the flags name. A name is one of the format's attributes, or else a field."""

    def measure(name: str) -> Number:
        same = (known for known in base.continuous.values() if find(known.fields[0], [name]) is not None)
        return base.continuous.get(name) or next(same, Number((name,)))

    if flags.time_field:
        base = replace(base, time=Time((flags.time_field,)))
    if flags.categorical is not None:
        base = replace(base, categorical={name: base.categorical.get(name, (name,)) for name in flags.categorical})
    if flags.continuous is not None:
        base = replace(base, continuous={name: measure(name) for name in flags.continuous})
    if flags.label_field:
        base = replace(base, categorical=base.categorical | {"": (flags.label_field,)})
    return replace(base, sensor=(flags.key_field,) if flags.key_field else ())


def _generic(flags: Flags, name: str) -> Format:
    format_ = _with_flags(Format(name, (), Time(()), {}, {}), flags)
    if not format_.categorical and not format_.continuous:
        raise UserError("name the attributes to model with --categorical and --continuous")
    return format_


def declared_format(flags: Flags) -> Format | None:
    """Return the format if the flags settle it with no record to look at."""
    if known := next((known for known in FORMATS if known.name == flags.format), None):
        return _with_flags(known, flags)
    return _generic(flags, "json") if flags.time_field and (flags.categorical or flags.continuous) else None


def _format_of(names: Sequence[str], flags: Flags, generic: str) -> Format | None:
    for known in FORMATS:
        if flags.format in ("auto", known.name) and all(find(mark, names) is not None for mark in known.marks):
            return _with_flags(known, flags)
    if flags.format in ("auto", generic) and flags.time_field and find((flags.time_field,), names) is not None:
        return _generic(flags, generic)
    return None


def _no_such_field(field: Field, names: Sequence[str], where: str) -> UserError:
    close = difflib.get_close_matches(field[0], names, 1)
    listed = ", ".join(repr(name[:40]) for name in names[:12]) + (", ..." if len(names) > 12 else "")
    hint = f"did you mean {close[0]!r}?" if close else f"it has {listed}"
    return UserError(f"{where} has no field {field[0]!r}; {hint}")


def _readings(head: Block, flags: Flags) -> Iterator[tuple[Syntax, int]]:
    """Yield each syntax that the input might have, with the lines that stand above its header."""
    if flags.header:
        yield Delimited(",", flags.header), 0
        return
    if json_lines := JsonLines.of(head):
        yield json_lines, 0
    for row in range(min(len(head), _HEADER_WITHIN)):
        yield Delimited(",", split_header(head.line(row).decode(), ",")), row


def recognise(head: Block, flags: Flags) -> Reader:
    """Return the reader for an input that starts with these lines."""
    for syntax, preamble in _readings(head, flags):
        if format_ := _format_of(syntax.names, flags, "json" if isinstance(syntax, JsonLines) else "csv"):
            for field in format_.required:
                if find(field, syntax.names) is None:
                    raise _no_such_field(field, syntax.names, head.name)
            return Reader(syntax, format_, TimeStyle(flags.timezone), preamble)
    if flags.time_field:
        raise _no_such_field((flags.time_field,), next(_readings(head, flags))[0].names, head.name)
    raise UserError(
        f"the format of {head.name} is not recognised: name its --time-field, --categorical and --continuous fields"
    )


def check_alike(first: Format, other: Format, where: str) -> None:
    """Refuse a mix of formats: the same attribute means different things in different tools."""
    if (first.categorical.keys(), first.continuous.keys()) != (other.categorical.keys(), other.continuous.keys()):
        raise UserError(f"{where} is {other.name} and other input is {first.name}: run each format on its own")


def read_head(path: Path, *, growing: bool = False) -> Block | None:
    """Return the first lines of a file, or None if it has none."""
    head = next(split_blocks(read_chunks(path), str(path), _HEAD_BYTES, growing=growing), None)
    if head and head.damage:
        raise UserError(f"cannot read {path}: {head.damage}")
    return head


def recognise_file(path: Path, flags: Flags) -> InputFile | None:
    """Return how the file is read, or None if it is empty."""
    head = read_head(path)
    return InputFile(path, recognise(head, flags)) if head else None
