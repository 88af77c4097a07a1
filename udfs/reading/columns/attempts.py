"""Parts for firewalls' logs: an attempt that was blocked got no answer, and not every logged packet is an attempt."""

from dataclasses import dataclass

import numpy as np

from udfs.reading.columns.fields import Columns
from udfs.reading.columns.measures import Number, Skip
from udfs.reading.syntax.records import Field


@dataclass(frozen=True, kw_only=True)
class Answer(Number):
    """A count of what came back. It is 0 in a blocked attempt, whatever the firewall itself has replied."""

    blocked: Skip

    @property
    def optional_fields(self) -> tuple[Field, ...]:
        return self.blocked.fields

    def read(self, columns: Columns) -> np.ndarray:
        return np.where(self.blocked.marks(columns), 0, super().read(columns))


@dataclass(frozen=True, kw_only=True)
class Silence(Number):
    """The bytes that came back, in a log that does not count them: 0 where it shows that none did, else unknown."""

    signs: tuple[Skip, ...]

    @classmethod
    def shown_by(cls, *signs: Skip) -> "Silence":
        return cls(signs[0].field, "bytes", signs=signs)

    @property
    def optional_fields(self) -> tuple[Field, ...]:
        return tuple(field for sign in self.signs for field in sign.fields)

    @property
    def formula(self) -> str:
        return "0 if blocked, by {}"

    def read(self, columns: Columns) -> np.ndarray:
        return np.where(np.any([sign.marks(columns) for sign in self.signs], axis=0), 0, np.nan)


def later_packets(
    protocol: Field,
    source_port: Field,
    destination_port: Field,
    tcp_flags: Field,
    icmp_type: Field,
    among: Skip | None = None,
) -> tuple[Skip, ...]:
    """Return the rules that skip packets which open no connection, but answer one or go on with it."""

    def of(names: str) -> Skip:
        return Skip(protocol, names, only_if=among)

    from_service = Skip(source_port, r"[1-9]\d{0,2}", only_if=of("udp|17"))
    return (
        Skip(tcp_flags, r"[FSPUEWC]*[AR][A-Z]*|.*\b(ACK|RST)\b.*", only_if=of("tcp|6")),
        Skip(destination_port, r"3[3-9]\d{3}|[4-6]\d{4}", only_if=from_service),
        Skip(icmp_type, "[0345]|1[1248]|.*reply|unreach.*|tim.*ceed|needfrag|redirect|paramprob", only_if=of("icmp|1")),
        # Some logs call both versions ICMP. These types of version 6 open nothing in version 4 either.
        Skip(icmp_type, "[1-4]|129|13[46]", only_if=of("icmp|1|icmp(v?6)|ipv6-icmp|58")),
    )
