"""What the user says about the input, and how it changes a format."""

from dataclasses import dataclass, replace

from udfs.reading.fields import find
from udfs.reading.mapping import Format
from udfs.reading.measures import Category, Measure, Number, Time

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
    timezone: str = "UTC"
    date_order: str = "auto"
    clock: str = "auto"
    decimal: str = "auto"
    duration_unit: str = "auto"
    label_field: str | None = None
    """Read as one more categorical attribute, the last. Only grading asks for it."""


def with_duration_unit(base: Format, seconds: float) -> Format:
    """Return the format with its fields of duration in a unit of that many seconds."""
    scaled = {
        name: replace(own, scale=seconds) if isinstance(own, Number) and own.unit == "s" else own
        for name, own in base.continuous.items()
    }
    return replace(base, continuous=scaled, duration_unit=None)


def with_flags(base: Format, flags: Flags) -> Format:
    """Replace the parts that the flags name. A name is one of the format's attributes, or else a field."""

    def measure(name: str) -> Measure:
        same = (
            own for own in base.continuous.values() if isinstance(own, Number) and find(own.field, [name]) is not None
        )
        return base.continuous.get(name) or next(same, Number((name,)))

    if flags.time_field:
        base = replace(base, time=Time((flags.time_field,)))
    if flags.categorical is not None:
        base = replace(
            base, categorical={name: base.categorical.get(name, Category((name,))) for name in flags.categorical}
        )
    if flags.continuous is not None:
        base = replace(base, continuous={name: measure(name) for name in flags.continuous})
    if flags.source_field:
        base = replace(base, source=((flags.source_field,),))
    if flags.destination_field:
        base = replace(base, destination=((flags.destination_field,),))
    if flags.duration_unit != "auto":
        base = with_duration_unit(base, SECONDS[flags.duration_unit])
    if flags.label_field:
        base = replace(base, categorical=base.categorical | {"": Category((flags.label_field,))})
    return replace(base, sensor=(flags.key_field,) if flags.key_field else ())
