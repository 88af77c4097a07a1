"""Reading and writing Flink's managed keyed state."""

from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator, MutableMapping, Sequence
from dataclasses import dataclass, field
from typing import Generic

from pyflink.common import Types
from pyflink.datastream import RuntimeContext
from pyflink.datastream.state import ListStateDescriptor, MapState, MapStateDescriptor, ValueStateDescriptor

from state.codec import ForgottenHeader, encode_head, encode_regime
from state.components import Components
from state.description import Description, Model
from state.fragments import Fragment, HeldHeader, WindowKey, unpack_payloads
from state.framing import pack, unpack
from state.journal import Journals
from state.memories import tables_of
from state.migrations.descriptions import open_description
from state.records import Record, RecordSchema
from state.window_log import MOST_BYTES, MOST_WINDOWS, decode_logged, encode_logged

_DECODED_BYTES = 400 << 20
_DESCRIPTION_BYTES = 64 << 10
"""About what a decoded description takes without its tables."""
BYTES = Types.PRIMITIVE_ARRAY(Types.BYTE())
"""The Flink type of every saved value, and of every batch between operators."""


Replay = Callable[[Description, Iterable[Fragment]], Iterator[Description]]


@dataclass
class _Decoded:
    description: Description
    journals: Journals = field(default_factory=Journals)
    saved_regimes: dict[int, Components] = field(default_factory=dict)
    room_in_log: int = 0
    """How many more windows may be logged. None may in a description that has been opened and not yet saved: with too
    many sensors to keep decoded, a worker would learn each one's log again for each window."""
    logged_bytes: int = 0
    size: int = 0
    """Roughly its bytes in memory."""
    is_only_copy: bool = False
    """Whether its latest windows are neither saved nor logged, so that it must stay in memory."""


def _size_of(description: Description) -> int:
    # An index and spare room double the size of a table.
    size = _DESCRIPTION_BYTES + 2 * sum(table.words.nbytes for table in tables_of(description.memories).values())
    components = description.previous, *(regime.components for regime in description.regimes.values())
    return size + 2 * sum(table.counts.nbytes for one in components for table in one.tables)


class DescriptionStore:
    """The current sensor's description: a value for its head, map entries for its regimes and its tables, and a list
    of the windows that it has learnt since those were written. A new sensor may have only that list.

    The most recently used descriptions are kept decoded too. A failure restarts the worker, so they cannot go stale.
    A job that takes no checkpoints never recovers from state. It saves as seldom as if it logged, but keeps no log.
    """

    def __init__(
        self, context: RuntimeContext, model: Model, replay: Replay, *, takes_checkpoints: bool = True
    ) -> None:
        self._head = context.get_state(ValueStateDescriptor("description", BYTES))
        self._regimes = context.get_map_state(MapStateDescriptor("regimes", Types.LONG(), BYTES))
        self._segments = context.get_map_state(MapStateDescriptor("hosts", Types.LONG(), BYTES))
        self._log = context.get_list_state(ListStateDescriptor("window-log", BYTES))
        self._model, self._replay, self._takes_checkpoints = model, replay, takes_checkpoints
        self._decoded: OrderedDict[str, _Decoded] = OrderedDict()
        self._decoded_bytes = 0
        self._without_state: set[str] = set()
        self._updated: str | None = None
        self._updates, self._are_replayable = 0, True
        """The sensor, the number and the kind of the updates since the last flush."""

    def _resize(self, decoded: _Decoded) -> None:
        """Count the most recently used description's size, and drop others to make room for it."""
        size = _size_of(decoded.description)
        self._decoded_bytes, decoded.size = self._decoded_bytes + size - decoded.size, size
        while self._decoded_bytes > _DECODED_BYTES:
            saved = (name for name, other in self._decoded.items() if other is not decoded and not other.is_only_copy)
            if (oldest := next(saved, None)) is None:
                break
            self._decoded_bytes -= self._decoded.pop(oldest).size

    def load(self, sensor: str) -> Description:
        """Return the description of the sensor, which must be the current key."""
        if sensor in self._decoded:
            self._decoded.move_to_end(sensor)
            return self._decoded[sensor].description
        if sensor in self._without_state:
            return Description.empty(self._model)
        head, log = self._head.value(), list(self._log.get())
        journals, regimes, is_converted = Journals(), {}, False
        if (first_id := unpack(head)[0].get("forgotten") if head else 0) is not None:
            description = Description.empty(self._model, first_id)
            if not log:
                return description
        else:
            journals = Journals(dict(self._segments.items()))
            description, is_converted = open_description(head, dict(self._regimes.items()), journals, self._model)
            journals.note(tables_of(description.memories))
            regimes = {} if is_converted else {id_: regime.components for id_, regime in description.regimes.items()}
        decoded = self._decoded[sensor] = _Decoded(description, journals, regimes, logged_bytes=sum(map(len, log)))
        for later in self._replay(description, (decode_logged(sensor, logged) for logged in log)):
            decoded.description = later
            journals.note(tables_of(later.memories))
        if is_converted:
            self.save(sensor, decoded.description)
        self._resize(decoded)
        return decoded.description

    def start_empty(self, sensor: str) -> None:
        """The caller knows that the sensor has no state, which spares two round trips to the JVM."""
        self._without_state.add(sensor)

    def has_state(self, sensor: str) -> bool:
        if sensor in self._without_state:
            return False
        return sensor in self._decoded or self._head.value() is not None or any(self._log.get())

    def forget(self, sensor: str, least_windows: int) -> None:
        """Drop the description. If it had `least_windows` or several regimes, keep its next id so none is reused."""
        description = self.load(sensor)
        self._without_state.discard(sensor)
        if sensor not in self._decoded:
            return
        self._decoded_bytes -= self._decoded.pop(sensor).size
        for state in (self._head, self._regimes, self._segments, self._log):
            state.clear()
        if description.windows >= least_windows or description.next_id > 1:
            self._head.update(pack(ForgottenHeader(forgotten=description.next_id)))

    def save(self, sensor: str, description: Description) -> None:
        self.update(sensor, description)
        self.flush()

    def update(self, sensor: str, description: Description, *, is_replayable: bool = False) -> None:
        """Replace what `load` returned. `flush` must follow before the current element is done with.

        `is_replayable` says that a window has made the change, and that `replay` would make it again.
        """
        if not (decoded := self._decoded.get(sensor)):
            decoded = self._decoded[sensor] = _Decoded(description, room_in_log=MOST_WINDOWS)
            self._without_state.discard(sensor)
        decoded.description, self._updated = description, sensor
        if decoded.journals:  # The first save writes every row, whichever have changed.
            decoded.journals.note(tables_of(description.memories))
        self._updates, self._are_replayable = self._updates + 1, self._are_replayable and is_replayable

    def flush(self, learnt: Sequence[Fragment] = ()) -> None:
        """Save the updates. `learnt` hold exactly the windows that made them, and may be logged in their place."""
        if self._updated is None:
            return
        decoded = self._decoded[self._updated]
        may_wait = self._updates <= decoded.room_in_log
        if may_wait and (self._log_windows(decoded, learnt) if self._takes_checkpoints else self._hold(decoded)):
            decoded.room_in_log -= self._updates
        else:
            self._write(decoded)
        self._updated, self._updates, self._are_replayable = None, 0, True

    def _log_windows(self, decoded: _Decoded, learnt: Sequence[Fragment]) -> bool:
        """Log the windows in place of a save, if that is possible. Return whether it is."""
        logged_bytes = decoded.logged_bytes + sum(len(fragment.payload) for fragment in learnt)
        if not (learnt and self._are_replayable and logged_bytes <= MOST_BYTES):
            return False
        self._log.add_all([encode_logged(fragment) for fragment in learnt])
        decoded.logged_bytes = logged_bytes
        if not decoded.size:
            self._resize(decoded)
        return True

    def _hold(self, decoded: _Decoded) -> bool:
        """Keep the description in memory in place of a save, while half of the room is free. Return whether it is."""
        self._resize(decoded)
        decoded.is_only_copy = self._decoded_bytes <= _DECODED_BYTES // 2
        return decoded.is_only_copy

    def _write(self, decoded: _Decoded) -> None:
        """Write the head, and only those regimes and rows that have changed."""
        description, journals = decoded.description, decoded.journals
        changed_segments = journals.record(tables_of(description.memories))
        self._head.update(encode_head(description, journals))
        regimes = {id_: regime.components for id_, regime in description.regimes.items()}
        for id_ in decoded.saved_regimes.keys() - regimes.keys():
            self._regimes.remove(id_)
        for id_, components in regimes.items():
            if components is not decoded.saved_regimes.get(id_):
                self._regimes.put(id_, encode_regime(components))
        for key, segment in changed_segments.items():
            if segment is None:
                self._segments.remove(key)
            else:
                self._segments.put(key, segment)
        if decoded.logged_bytes:
            self._log.clear()
        decoded.saved_regimes, decoded.room_in_log, decoded.logged_bytes = regimes, MOST_WINDOWS, 0
        decoded.is_only_copy = False
        self._resize(decoded)


class RecordStore(Generic[Record]):
    """A map of small records for each key. It is kept decoded, and written only when it has changed."""

    def __init__(self, context: RuntimeContext, schema: RecordSchema[Record], model: Model) -> None:
        self._state = context.get_state(ValueStateDescriptor(schema.state_name, BYTES))
        self._schema, self._model = schema, model
        self._decoded: dict[int | str, dict[str, Record]] = {}
        self._saved: dict[int | str, bytes | None] = {}

    def load(self, key: int | str) -> dict[str, Record]:
        """Return the records of the current key. Changes to them are checkpointed only after `save`."""
        if key not in self._decoded:
            saved = self._saved[key] = self._state.value()
            self._decoded[key] = self._schema.decode(saved, self._model) if saved else {}
        return self._decoded[key]

    def is_saved(self, key: int | str) -> bool:
        """Tell whether the current key's records have been saved, even if there were none."""
        self.load(key)
        return self._saved[key] is not None

    def start_empty(self, key: int | str) -> None:
        """The caller knows that the key has no saved records, which spares `load` a round trip to the JVM."""
        if key not in self._decoded:
            self._decoded[key], self._saved[key] = {}, None

    def save(self, key: int | str) -> None:
        encoded = self._schema.encode(self._decoded[key], self._model)
        if encoded != self._saved[key]:
            self._state.update(encoded)
            self._saved[key] = encoded

    def forget(self, key: int | str) -> None:
        self._state.clear()
        self._decoded.pop(key, None)
        self._saved.pop(key, None)


class KeptWindows(MutableMapping[WindowKey, bytes]):
    """The payloads of the current key's small open windows. They are read once, and each change is written through."""

    def __init__(self, state: MapState) -> None:
        self._state = state
        entries = ((name.partition(" "), payload) for name, payload in state.items())
        self._payloads = {(sensor, int(start)): payload for (start, _, sensor), payload in entries}
        self.size = sum(map(len, self._payloads.values()))

    @staticmethod
    def state_in(context: RuntimeContext) -> MapState:
        return context.get_map_state(MapStateDescriptor("small-windows", Types.STRING(), BYTES))

    def __getitem__(self, window: WindowKey) -> bytes:
        return self._payloads[window]

    def __setitem__(self, window: WindowKey, payload: bytes) -> None:
        self.size += len(payload) - len(self._payloads.get(window, b""))
        self._payloads[window] = payload
        self._state.put(f"{window[1]} {window[0]}", payload)

    def __delitem__(self, window: WindowKey) -> None:
        self.size -= len(self._payloads.pop(window))
        self._state.remove(f"{window[1]} {window[0]}")

    def __iter__(self) -> Iterator[WindowKey]:
        return iter(self._payloads)

    def __len__(self) -> int:
        return len(self._payloads)


class HeldFlows:
    """Packed flows of the current sensor that wait outside a window's contents, in entries of bounded size."""

    def __init__(self, context: RuntimeContext, *, in_memory: bool) -> None:
        """A run that takes no checkpoints keeps them `in_memory`, and so off the TaskManager's heap."""
        self._state = context.get_map_state(MapStateDescriptor("held-flows", Types.STRING(), BYTES))
        self._memory: dict[tuple[str, str], list[bytes]] | None = {} if in_memory else None

    def _count(self, name: str) -> int:
        saved = self._state.get(name)
        return unpack(saved)[0]["packs"] if saved else 0

    def put(self, sensor: str, name: str, packs: list[bytes]) -> None:
        """Add to the flows of that name. The entry `name` counts the packs, which are the entries `name/0` and on."""
        if self._memory is not None:
            self._memory.setdefault((sensor, name), []).extend(packs)
            return
        for number, packed in enumerate(packs, self._count(name)):
            self._state.put(f"{name}/{number}", packed)
            self._state.put(name, pack(HeldHeader(packs=number + 1)))
            # PyFlink would send all of a bundle's writes as one message. These two calls make it send them now.
            self._state.remove("")
            self._state.is_empty()

    def take(self, sensor: str, name: str) -> list[bytes]:
        """Remove the flows of that name, and return their payloads."""
        if self._memory is not None:
            packs = self._memory.pop((sensor, name), [])
        else:
            keys = [f"{name}/{number}" for number in range(self._count(name))]
            packs = [self._state.get(key) for key in keys]
            for key in (*keys, name):
                self._state.remove(key)
        return [payload for packed in packs for payload in unpack_payloads(packed)]
