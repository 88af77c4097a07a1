"""A format: how records become flows."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from udfs.pieces import flow_schema
from udfs.reading.batch import MALFORMED
from udfs.reading.fields import Columns, Field, Number, Time
from udfs.reading.values import to_categories, to_texts

ONLY_SENSOR, UNNAMED_SENSOR = "default", "(none)"
MAX_SENSOR_NAME = 200


@dataclass(frozen=True)
class Format:
    """A declaration. The flags replace any of its parts."""

    name: str
    marks: tuple[Field, ...]
    """The fields by which it is recognised."""
    time: Time
    categorical: dict[str, Field]
    continuous: dict[str, Number]
    source: Field = ()
    destination: Field = ()
    sensor: Field = ()
    lateness: float = 120
    """Seconds by which a live stream's records may trail its newest."""

    @property
    def units(self) -> tuple[str, ...]:
        return tuple(measure.unit for measure in self.continuous.values())

    @property
    def required(self) -> list[Field]:
        """The fields that a header must have."""
        measures = [field for measure in self.continuous.values() for field in measure.fields]
        return [field for field in [*self.time.fields, *self.categorical.values(), *measures, self.sensor] if field]

    @property
    def wanted(self) -> list[Field]:
        """The fields to read."""
        return [field for field in dict.fromkeys([*self.required, self.source, self.destination]) if field]

    def _sensors(self, columns: Columns) -> pa.Array:
        if not self.sensor:
            return pa.repeat(ONLY_SENSOR, len(columns))
        names = to_categories(columns.raw(self.sensor))
        lengths = pc.utf8_length(names).to_numpy()
        columns.blame(
            self.sensor, lengths > MAX_SENSOR_NAME, MALFORMED, f"a name of up to {MAX_SENSOR_NAME} characters"
        )
        return names if lengths.all() else pc.if_else(lengths == 0, UNNAMED_SENSOR, names)

    def read(self, columns: Columns) -> tuple[pa.Table, np.ndarray]:
        """Return the flows, and the position of each among the records. Faults are left in `columns`."""
        arrays = [
            self.time.read(columns),
            to_texts(columns.raw(self.source)),
            to_texts(columns.raw(self.destination)),
            *(to_categories(columns.raw(field)) for field in self.categorical.values()),
            *(measure.read(columns) for measure in self.continuous.values()),
            self._sensors(columns),
        ]
        flows = pa.Table.from_arrays(arrays, schema=flow_schema(len(self.categorical), len(self.continuous)))
        kept = np.delete(np.arange(len(flows)), list(columns.faults))
        return (flows if len(kept) == len(flows) else flows.take(kept)), kept
