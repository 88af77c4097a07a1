"""A format: how records become flows."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from state.description import Model
from state.fragments import flow_schema
from state.orientation import PORT
from udfs.method.options import Options
from udfs.method.roles import Roles, note_on_bytes, roles_of
from udfs.method.window import LOCAL_DESTINATION, LOCAL_SOURCE
from udfs.reading.columns.addresses import first_address, is_forwarded
from udfs.reading.columns.fields import Columns
from udfs.reading.columns.measures import Category, EventTime, Measure, Part, Skip
from udfs.reading.columns.mixes import OneWayRecords
from udfs.reading.columns.orientation import Direction, Orientation, Oriented, ServerPort
from udfs.reading.columns.rules import Rule
from udfs.reading.columns.times import NO_TIME
from udfs.reading.columns.values import either, to_names, to_texts
from udfs.reading.rejects import MALFORMED
from udfs.reading.syntax.records import Field, find

ONLY_SENSOR, UNNAMED_SENSOR = "default", "(none)"
MAX_SENSOR_NAME = 200
_ANY_SIZES = 1_000_000, 2
"""A window and a number of components, where only a model's attributes matter."""


def sensors_of(columns: Columns, key: Field) -> pa.Array:
    if not key:
        return pa.repeat(ONLY_SENSOR, len(columns))
    names = to_names(columns.raw(key))
    lengths = pc.utf8_length(names).to_numpy()
    columns.mark_bad(key, lengths > MAX_SENSOR_NAME, MALFORMED, f"a name of up to {MAX_SENSOR_NAME} characters")
    return names if lengths.all() else pc.if_else(lengths == 0, UNNAMED_SENSOR, names)


class Remark(NamedTuple):
    """A note for the user, if the rule marks one of an input's first records, be it a flow or not."""

    rule: Rule
    text: str


SAMPLED = (
    "the traffic is sampled, so most short connections are missing: beacons, tunnels, guessing and slow scans cannot "
    "be found, and counts are taken as they are written"
)
_SAMPLING_RATE = ("sampling_rate", "sample_rate", "sampling_interval")
ONE_OR_NONE = r"([01](\.0*)?)?"


class Amendment(Protocol):
    """Brings the records of a format that has many producers into the one form that its declaration reads."""

    @property
    def fields(self) -> tuple[Field, ...]: ...

    def apply(self, columns: Columns) -> Columns: ...


@dataclass(frozen=True)
class Format:
    """A declaration. The flags replace any of its parts. Declarations of one name are dialects, and may be mixed."""

    name: str
    marks: tuple[Field, ...]
    """The fields by which it is recognised."""
    time: EventTime
    categorical: dict[str, Category]
    continuous: dict[str, Measure]
    source: tuple[Field, ...] = ()
    destination: tuple[Field, ...] = ()
    """The first of these fields that has a value."""
    id: Field = ()
    """What the sensor calls a flow. All dialects of a format have one, or none does."""
    lateness: float = 120
    """Seconds by which a live stream's records may trail its newest."""
    skip: tuple[Rule, ...] = ()
    has_context: bool = False
    """Whether the records that are no flow may give names and signatures."""
    filler: str = ""
    """A pattern for whole lines that are no records, such as a footer's."""
    columns_vary: bool = False
    """Whether users choose its columns. An attribute that a header lacks is then left out, with a note."""
    bare_header: Callable[[list[str], str], tuple[str, tuple[str, ...]] | None] | None = field(default=None, repr=False)
    """For input with no header: takes its first lines and its name, and returns its delimiter and its columns."""
    layouts: tuple[tuple[str, ...], ...] = ()
    """What `bare_header` may return. They may be mixed, since a line's number of fields tells which it has."""
    keywords: tuple[bytes, ...] = ()
    """Its records or its header hold one of these. They are searched for if an input begins with other lines."""
    other_logs: tuple[bytes, ...] = ()
    """Names of logs that look like its flows and are none. A shipper's envelope may hold such a name."""
    needs: bytes = b""
    """A pattern that the input must hold somewhere."""
    yields_to: str = ""
    """A format that is read in its place if any other file has that one."""
    yields_if: OneWayRecords | None = None
    """An input that holds these is read in their format."""
    yields_to_flags: bool = False
    """Whether input is read as generic if the flags name its time and attributes, and no --format names this one."""
    may_be_empty: Rule | None = None
    """Marks the records whose sensor leaves out numbers because they are zero."""
    absent: tuple[str, ...] = ()
    """Attributes that no record of this input has. They are missing values, and so are not modelled."""
    receipt_time: Field = ()
    """The collector's time, which can stand in where an exporter sends none."""
    twelve_hours: bool = False
    """Whether its dates with the year last come with a 12-hour clock that may lack AM and PM."""
    clues: tuple[Field, ...] = ()
    duration_unit: Callable[[Columns], float | None] | None = field(default=None, repr=False)
    """Tells from the clues how many seconds a unit of duration is, where a header does not."""
    orientation: Orientation | None = None
    """For one-way records. A reply's source and destination are swapped, so that the source is always the client."""
    local_source: tuple[Rule, ...] = ()
    local_destination: tuple[Rule, ...] = ()
    """Any of these marks the records which say that this end, as written, is in the sensor's own network."""
    sensor: Field = ()
    sent: str | None = None
    received: str | None = None
    """The continuous attributes that the flags name as the bytes from and to the initiator."""
    translated_destination: Field = ()
    translated_port: Field = ()
    """Where NAT has passed the packets on to."""
    amendment: Amendment | None = None
    optional: tuple[Field, ...] = ()
    """Fields that a header may lack, while the attributes that are read from them stay."""
    remarks: tuple[Remark, ...] = ()
    tables_only: bool = False
    """Whether only CSV and Parquet have these names. In JSON they are those of an envelope and its record."""
    same_keys: tuple[tuple[str, ...], ...] = ()
    """Keys of its envelope that hold the same thing in different versions, which may be mixed."""
    may_start_in_1970: bool = False
    """Whether its times are always epoch seconds if they are numbers, also from a clock that was never set."""

    @property
    def all_remarks(self) -> tuple[Remark, ...]:
        return Remark(Skip(_SAMPLING_RATE, ONE_OR_NONE, unless=True), SAMPLED), *self.remarks

    def model(self, window: int, components: int) -> Model:
        oriented = tuple(name for name, part in self.categorical.items() if isinstance(part, ServerPort | Direction))
        known = self.name if self.marks else ""
        return Model(window, tuple(self.categorical), tuple(self.continuous), components, oriented, known)

    @property
    def schema(self) -> pa.Schema:
        return flow_schema(len(self.categorical), len(self.continuous), bool(self.id))

    @property
    def units(self) -> tuple[str, ...]:
        return tuple(measure.unit for measure in self.continuous.values())

    @property
    def options(self) -> Options:
        """What the method is told about the attributes."""
        return Options(units=self.units, sent_field=self.sent, received_field=self.received)

    @property
    def roles(self) -> Roles:
        return roles_of(self.model(*_ANY_SIZES), self.options)

    @property
    def note_on_bytes(self) -> str | None:
        return note_on_bytes(self.model(*_ANY_SIZES), self.options)

    @property
    def parts(self) -> list[Part]:
        return [self.time, *self.categorical.values(), *self.continuous.values()]

    @property
    def required(self) -> list[Field]:
        """The fields that a header must have."""
        needed = [field for part in self.parts for field in part.fields if field not in self.optional]
        return needed + [self.sensor] * bool(self.sensor)

    @property
    def wanted(self) -> list[Field]:
        """The fields to read."""
        rules = *self.skip, *self.local_source, *self.local_destination
        optional = [*self.source, *self.destination, *(field for rule in rules for field in rule.fields)]
        optional += filter(None, [self.id, self.translated_destination, self.translated_port, *self.optional])
        optional += self.amendment.fields if self.amendment else ()
        optional += [field for part in self.parts for field in part.optional_fields]
        return list(dict.fromkeys([*self.required, *optional, *(self.orientation.fields if self.orientation else ())]))

    @property
    def wanted_to_infer(self) -> list[Field]:
        """The fields to read while working out how an input is written."""
        rules = filter(None, [self.may_be_empty, *(remark.rule for remark in self.all_remarks)])
        return list(dict.fromkeys([*self.wanted, *self.clues, *(field for rule in rules for field in rule.fields)]))

    def _local_ends(self, columns: Columns, replies: np.ndarray | None) -> np.ndarray:
        local = np.zeros(len(columns), np.uint8)
        for end, rules in ((LOCAL_SOURCE, self.local_source), (LOCAL_DESTINATION, self.local_destination)):
            for marked in (rule.marks(columns) for rule in rules if columns.has(rule.fields[0])):
                ends = end if replies is None else np.where(replies, LOCAL_SOURCE + LOCAL_DESTINATION - end, end)
                local |= marked * np.asarray(ends, np.uint8)
        return local

    def _behind_gateway(self, columns: Columns) -> Columns:
        """Return the records with the real destination and port in place of a NAT gateway's."""
        ends = self.source, self.destination, (self.translated_destination,)
        forwarded = is_forwarded(*(first_address(columns, fields) for fields in ends))
        columns = columns.replaced(dict.fromkeys(self.destination, columns.raw(self.translated_destination)), forwarded)
        if PORT not in self.categorical:
            return columns
        forwarded &= Skip(self.translated_port, "0|", unless=True).marks(columns)
        return columns.replaced({self.categorical[PORT].field: columns.raw(self.translated_port)}, forwarded)

    def flows_only(self, columns: Columns) -> tuple[Columns, int]:
        """Return the records that no `skip` rule matches, and the number of those that one does."""
        skipped = np.zeros(len(columns), bool)
        for rule in self.skip:
            skipped |= rule.marks(columns)
        flows = columns.without(skipped) if skipped.any() else columns
        flows = self._behind_gateway(flows) if flows.has(self.translated_destination) else flows
        flows = self.amendment.apply(flows) if self.amendment else flows
        flows.original = None if flows is columns else columns
        return flows, int(skipped.sum())

    def _ends(self, columns: Columns, replies: np.ndarray | None) -> tuple[pa.Array, pa.Array]:
        source, destination = first_address(columns, self.source), first_address(columns, self.destination)
        if replies is None:
            return source, destination
        return either(replies, destination, source), either(replies, source, destination)

    def _attributes(self, columns: Columns, oriented: Oriented | None) -> list[pa.Array | np.ndarray]:
        return [
            part.read_oriented(oriented)
            if oriented and isinstance(part, ServerPort | Direction)
            else part.read(columns)
            for part in self.parts[1:]
        ]

    def _halves(self, orientation: Orientation) -> bool:
        """Tell whether a two-way record becomes two flows. It does not if the flags model its reverse counts."""
        reverse = *orientation.reverse_bytes, *orientation.reverse_packets
        return all(find(field, reverse) is None for part in self.continuous.values() for field in part.fields)

    def read(self, columns: Columns) -> tuple[pa.Table, np.ndarray]:
        """Return the flows, and the row of each in its block. Faults are left in `columns`.

        In a format of one-way records, a two-way record becomes a flow for each direction.
        """
        oriented = self.orientation.read(columns) if self.orientation else None
        replies = oriented.replies if oriented else columns.turned
        time, attributes = self.time.read(columns), self._attributes(columns, oriented)
        columns.mark_bad_times(self.time.fields[0], time == NO_TIME)
        ids = [to_texts(columns.raw(self.id))] if self.id else []
        before = time, *self._ends(columns, replies)
        after = self._local_ends(columns, replies), *ids, sensors_of(columns, self.sensor)
        flows, places = pa.table([*before, *attributes, *after], schema=self.schema), np.arange(len(columns))
        if self.orientation and oriented and oriented.two_way is not None and self._halves(self.orientation):
            reverse = self.orientation.reversed(columns)
            attributes = self._attributes(reverse, replace(oriented, replies=~oriented.replies))
            halves = pa.table([*before, *attributes, *after], schema=self.schema).filter(oriented.two_way)
            order = np.argsort(places := np.append(places, places[oriented.two_way]), kind="stable")
            flows, places = pa.concat_tables([flows, halves]).take(order), places[order]
        elif not columns.faults:
            return flows, columns.rows
        kept = ~np.isin(places, list(columns.faults))
        return flows.filter(kept), columns.rows[places[kept]]
