"""What the user says about the input, and how it changes a format."""

from dataclasses import dataclass, replace
from typing import Any

from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import Category, Either, End, Measure, Number, Time
from udfs.reading.syntax.records import find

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
    header: tuple[str, ...] | None = None
    record_field: str | None = None
    timezone: str = "UTC"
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


def with_flags(declared: Format, flags: Flags) -> Format:
    """Replace the parts that the flags name. A name is one of the format's attributes, or else a field."""

    def measure(name: str) -> Measure:
        same = (
            known
            for known in declared.continuous.values()
            if isinstance(known, Number) and find(known.field, [name]) is not None
        )
        return declared.continuous.get(name) or next(same, Number((name,)))

    if flags.time_field:
        declared = replace(declared, time=Time((flags.time_field,)))
    if flags.categorical is not None:
        declared = replace(
            declared,
            categorical={name: declared.categorical.get(name, Category((name,))) for name in flags.categorical},
        )
    if flags.continuous is not None:
        declared = replace(declared, continuous={name: measure(name) for name in flags.continuous})
    if flags.source_field:
        declared = replace(declared, source=((flags.source_field,),))
    if flags.destination_field:
        declared = replace(declared, destination=((flags.destination_field,),))
    if flags.duration_unit != "auto":
        declared = with_duration_unit(declared, SECONDS[flags.duration_unit])
    if flags.label_field:
        declared = replace(declared, categorical=declared.categorical | {"": Category((flags.label_field,))})
    return replace(declared, sensor=(flags.key_field,) if flags.key_field else ())
