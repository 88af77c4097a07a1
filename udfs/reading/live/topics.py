"""Reading a Kafka topic, whose format may show only after many other messages."""

import contextlib
from dataclasses import dataclass, field, replace

import numpy as np

from state.errors import UserError
from udfs.reading.batch import Batch
from udfs.reading.columns.conventions import Conventions
from udfs.reading.containers.blocks import Block
from udfs.reading.containers.opening import UnknownFormatError
from udfs.reading.detect.context_logs import context_reader
from udfs.reading.detect.matching import GENERIC, check_alike, declared_format
from udfs.reading.detect.recognition import recognise
from udfs.reading.flags import Flags
from udfs.reading.formats import LOGS
from udfs.reading.reader import Reader
from udfs.reading.syntax.delimited import Delimited
from udfs.reading.syntax.json_lines import JsonLines

_CHOSEN_COLUMNS = ("csv", "cicflowmeter", "argus", "aws-vpc", "azure", "pmacct", "silk", "nfstream", "akvorado")
"""The formats whose attributes are not known before a record is."""


@dataclass(frozen=True)
class Messages(Block):
    """Each line knows its partition and offset."""

    partitions: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    offsets: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))

    def origin(self, row: int) -> str:
        return f"{self.name}/{self.partitions[row]}:{self.offsets[row]}"


def _recognise(messages: Block, flags: Flags) -> Reader:
    reader = recognise(messages, flags)
    syntax = replace(reader.syntax, fixed=True) if isinstance(reader.syntax, Delimited) else reader.syntax
    return replace(reader, syntax=syntax, preamble=0)


class TopicReader:
    """Until it has read a flow, it recognises each batch of messages anew, and so finds an envelope that comes late."""

    def __init__(self, reader: Reader, flags: Flags, *, has_seen_flows: bool) -> None:
        self.reader, self._has_seen_flows = reader, has_seen_flows
        self._flags = flags if reader.format.name in GENERIC else replace(flags, format=reader.format.name)

    @classmethod
    def of(cls, sample: Block, flags: Flags) -> "TopicReader | None":
        """Return how a topic with these first messages is read, or None if that must wait for a message."""
        named = flags
        if len(sample) or flags.header:
            try:
                reader = _recognise(sample, flags)
                return cls(reader, flags, has_seen_flows=len(reader.read(sample).flows) > 0)
            except UnknownFormatError as error:
                if error.awaits in ("", "auto"):  # Only its first messages are ever sampled.
                    raise
                named = replace(flags, format=error.awaits) if flags.format == "auto" else flags
        if named.format in _CHOSEN_COLUMNS or not (declared := declared_format(named)):
            return None
        conventions = Conventions(flags.timezone, zero_is_unset=bool(declared.marks), is_live=True)
        return cls(Reader(LOGS.get(declared.name) or JsonLines(), declared, conventions), flags, has_seen_flows=False)

    def read(self, messages: Block) -> Batch:
        if not self._has_seen_flows:
            with contextlib.suppress(UserError):
                reader = _recognise(messages, self._flags)
                check_alike(self.reader.format, reader.format, messages.name)
                self.reader = reader.looking_back_on(getattr(self.reader.syntax, "lookback", None))
        batch = self.reader.read(messages)
        self._has_seen_flows |= len(batch.flows) > 0
        if not (self._has_seen_flows or len(batch.context)):  # Only flows show the reader its envelope.
            with contextlib.suppress(UserError):
                if only_context := context_reader(messages, self._flags, self.reader.format):
                    batch.context = only_context.read(messages).context
        self.reader = self.reader.after(messages, batch)
        return batch
