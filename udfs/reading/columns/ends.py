"""Records of whole connections that may name the server first."""

from dataclasses import dataclass

import numpy as np

from udfs.reading.columns.direction import replies_by_ports
from udfs.reading.columns.fields import Columns
from udfs.reading.columns.measures import Skip
from udfs.reading.columns.orientation import Orientation, Oriented
from udfs.reading.columns.values import either, to_numbers
from udfs.reading.syntax.records import Field


@dataclass(frozen=True, kw_only=True)
class Ends(Orientation):
    """Only the addresses and the ports are turned round, so such a record may have no count with a direction."""

    packets: Field = ()
    tcp_flags: Field = ()
    doubtful: Skip
    """Marks the records in which the ports must tell the server."""
    turned: Skip | None = None
    """Marks those that are known to name it as their source."""

    @property
    def fields(self) -> list[Field]:
        return [*super().fields, *self.doubtful.fields, *(self.turned.fields if self.turned else ())]

    def read(self, columns: Columns) -> Oriented:
        ports = columns.raw(self.source_port), columns.raw(self.destination_port)
        source, destination = (to_numbers(column)[0] for column in ports)
        turned = self.doubtful.marks(columns) & replies_by_ports(source, destination) & ~np.isnan(source)
        if self.turned:
            turned |= self.turned.marks(columns)
        return Oriented(turned, either(turned, *ports))
