"""What a model's attributes mean to the detectors: which one is the port, which counts the bytes sent, and so on."""

from functools import lru_cache
from typing import NamedTuple

from state.description import Model
from state.orientation import DIRECTION
from udfs.method.explain.sentence import port_attribute
from udfs.method.options import Options

LACKING = -1


class Roles(NamedTuple):
    """Positions among the continuous attributes, and from `port` on among the categorical ones; or LACKING."""

    sent: int
    received: int
    duration: int
    """In seconds."""
    port: int
    protocol: int
    direction: int
    """The attribute that tells a request from a reply, in a format that has a record for each."""


def _position(names: tuple[str, ...], name: str | None) -> int:
    return names.index(name) if name in names else LACKING


@lru_cache(maxsize=16)
def _roles(model: Model, units: tuple[str, ...], sent_field: str | None, received_field: str | None) -> Roles:
    unit_of = dict(zip(model.continuous, units or [""] * len(model.continuous), strict=False))
    in_bytes = [name for name, unit in unit_of.items() if "byte" in f"{name} {unit}".lower()]
    sent, received, *_ = *in_bytes, None, None
    duration = next((name for name, unit in unit_of.items() if name.lower() == "duration" and unit in ("s", "")), None)
    protocol = next((name for name in model.categorical if name.lower() in ("protocol", "proto")), None)
    direction = DIRECTION if DIRECTION in model.oriented else None
    return Roles(
        *(_position(model.continuous, name) for name in (sent_field or sent, received_field or received, duration)),
        *(_position(model.categorical, name) for name in (port_attribute(model.categorical), protocol, direction)),
    )


def roles_of(model: Model, options: Options) -> Roles:
    return _roles(model, tuple(options.units), options.sent_field, options.received_field)
