"""What the user says about the input, and how it changes a format."""

from dataclasses import dataclass, replace
from typing import Any

from state.errors import UserError
from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import Category, Either, End, Measure, Number, Time
from udfs.reading.syntax.records import Field, find

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


@dataclass(frozen=True)
class Flags:
    """None and "auto" leave a matter to the input."""

    format: str = "auto"
    time_field: str | None = None
    key_field: str | None = None
    categorical: tuple[str, ...] | None = None
    continuous: tuple[str, ...] | None = None
    source_field: str | None = None
    destination_field: str | None = None
    sent_field: str | None = None
    received_field: str | None = None
    header: tuple[str, ...] | None = None
    record_field: str | None = None
    timezone: str = "UTC"
    time_format: str | None = None
    date_order: str = "auto"
    clock: str = "auto"
    decimal: str = "auto"
    duration_unit: str = "auto"
    label_field: str | None = None
    """Read as one more categorical attribute, the last. Only grading asks for it."""

    @property
    def describe_a_format(self) -> bool:
        return bool(self.time_field and (self.categorical or self.continuous))


def _scaled(part: Any, seconds: float) -> Any:
    if isinstance(part, Either):
        return replace(part, otherwise=_scaled(part.otherwise, seconds))
    return (
        replace(part, scale=seconds)
        if isinstance(part, End) or (isinstance(part, Number) and part.unit == "s")
        else part
    )


def with_duration_unit(declared: Format, seconds: float) -> Format:
    """Return the format with its fields of duration in a unit of that many seconds."""
    scaled = {name: _scaled(measure, seconds) for name, measure in declared.continuous.items()}
    return replace(declared, time=_scaled(declared.time, seconds), continuous=scaled, duration_unit=None)


def _reads(measure: Measure, name: str) -> bool:
    return isinstance(measure, Number) and find(measure.field, [name]) is not None


def _attribute(continuous: dict[str, Measure], name: str) -> str | None:
    """Return the attribute that has this name, or else that is read from a field of this name."""
    if (at := find((name,), list(continuous))) is not None:
        return list(continuous)[at]
    return next((attribute for attribute, measure in continuous.items() if _reads(measure, name)), None)


def _with_byte_counts(chosen: Format, known: dict[str, Measure], flags: Flags) -> Format:
    """Note which attributes count the bytes sent and received, and add those that are missing."""
    continuous = dict(chosen.continuous)

    def attribute(name: str | None) -> str | None:
        if not name:
            return None
        if found := _attribute(continuous, name):
            return found
        measure = known.get(_attribute(known, name) or "", Number((name,), "bytes"))
        found = next((other for other in continuous if continuous[other] == measure), name)
        continuous[found] = measure
        return found

    sent, received = attribute(flags.sent_field), attribute(flags.received_field)
    if sent and sent == received:
        raise UserError(f"--sent-field and --received-field both name {sent}: give two different fields")
    return replace(chosen, continuous=continuous, sent=sent, received=received)


def _is_among(name: str, fields: tuple[Field, ...]) -> bool:
    return any(find(field, [name]) is not None for field in fields)


def with_flags(declared: Format, flags: Flags) -> Format:
    """Replace the parts that the flags name. A name is one of the format's attributes, or else a field."""
    known = declared.continuous

    def measure(name: str) -> Measure:
        return known.get(name) or next((same for same in known.values() if _reads(same, name)), Number((name,)))

    if flags.time_field:
        declared = replace(declared, time=Time((flags.time_field,)))
    if flags.categorical is not None:
        declared = replace(
            declared,
            categorical={name: declared.categorical.get(name, Category((name,))) for name in flags.categorical},
        )
    if flags.continuous is not None:
        declared = replace(declared, continuous={name: measure(name) for name in flags.continuous})
    declared = _with_byte_counts(declared, known, flags)
    # A record's marks are about its own addresses, and not about another field's.
    if flags.source_field:
        marks = declared.local_source if _is_among(flags.source_field, declared.source) else ()
        declared = replace(declared, source=((flags.source_field,),), local_source=marks)
    if flags.destination_field:
        marks = declared.local_destination if _is_among(flags.destination_field, declared.destination) else ()
        declared = replace(declared, destination=((flags.destination_field,),), local_destination=marks)
        declared = replace(declared, translated_destination=())
    if flags.duration_unit != "auto":
        declared = with_duration_unit(declared, SECONDS[flags.duration_unit])
    if flags.label_field:
        declared = replace(declared, categorical=declared.categorical | {"": Category((flags.label_field,))})
    return replace(declared, sensor=(flags.key_field,) if flags.key_field else ())
