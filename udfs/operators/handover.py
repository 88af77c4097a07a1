"""Starting a sensor from a model, and leaving a model at the end of the input.

A run's last windows may be incomplete, because the next run's logs hold more flows for them. So a model holds the
description as it was before those windows, and their flows. The next run scores them again, with its own flows added.
It leaves out those that the model has seen, and `udfs.overlap` judges any that are older.
"""

import logging
import math
from collections.abc import Iterator

from pyflink.datastream import RuntimeContext

from state.description import Description, Model
from state.errors import UserError
from state.fragments import CARRIED_WINDOWS, pack_payloads
from state.incidents import PastIncidents
from state.keyed import DescriptionStore, HeldFlows, RecordStore
from state.model_file import ModelFolders, SensorModel, file_name, read_sensor, write_sensor
from state.seen_flows import SeenFlows
from udfs.method.context import with_context_of
from udfs.overlap.ledger import Ledger
from udfs.overlap.older_input import OlderInput


class Handover:
    """Its methods are for the sensor that is the current key. Windows go by their starts in milliseconds."""

    def __init__(self, context: RuntimeContext, model: Model, folders: ModelFolders, held_flows: HeldFlows) -> None:
        self._model, self._folders, self._held_flows = model, folders, held_flows
        self._carried = RecordStore(context, CARRIED_WINDOWS, model)
        self._looked_up: set[str] = set()
        self._leaving: dict[str, SensorModel] = {}
        self._older: dict[str, OlderInput] = {}
        self.ledger = Ledger(model, folders)

    def start_sensor(self, sensor: str, descriptions: DescriptionStore) -> dict[str, PastIncidents]:
        """Give a sensor that has no state the model's, if the model knows it. Return its past incidents."""
        self._carried.start_empty(sensor)
        folder = self._folders.source
        if not folder or sensor in self._looked_up or file_name(sensor) not in self._folders.files:
            return {}
        self._looked_up.add(sensor)
        try:
            saved = read_sensor(folder / file_name(sensor), self._model)
        except UserError as error:
            if self._folders.target:
                raise
            logging.warning("%s; sensor %r starts afresh", error, sensor)  # A live job would restart for ever.
            return {}
        descriptions.save(sensor, saved.description)
        for start, packs in saved.last_windows.items():
            self._held_flows.put(sensor, f"carried {start}", packs)
        # A model with no last windows carries an empty one, so that older input is still known for that.
        starts = saved.last_windows or [saved.description.last_start // 1000]
        self._carried.load(sensor).update(dict.fromkeys(map(str, starts), False))
        self._carried.save(sensor)
        self.ledger.start_sensor(sensor, saved.seen)
        return saved.past_incidents

    def is_carrying(self, sensor: str, since: float = -math.inf) -> bool:
        """Tell whether any of the model's last windows still waits, of those that start at `since` or later."""
        return any(int(start) >= since for start in self._carried.load(sensor))

    def wants_payloads(self, sensor: str) -> bool:
        """Tell whether the sensor's windows must come one by one, to be joined with a model's or left in one."""
        return sensor in self._leaving or self.is_carrying(sensor)

    def older_input(
        self, sensor: str, start: int, description: Description, past: dict[str, PastIncidents]
    ) -> OlderInput | None:
        """Return what takes the window, if the sensor's description is past it or it is to be scored again."""
        rescores = self._folders.rescores
        is_past = description.windows and start * 1000 <= description.last_start
        if not is_past and not (rescores and self.is_carrying(sensor, start)):
            return None
        if sensor not in self._older:
            self._older[sensor] = OlderInput(SeenFlows() if rescores else self.ledger.of_model(sensor), past)
        return self._older[sensor]

    def stand_in(self, sensor: str) -> Description | None:
        """Return the description of an older input, unless newer flows have followed."""
        return self._older[sensor].stand_in if sensor in self._older else None

    def take_before(self, sensor: str, end: float) -> Iterator[tuple[int, list[bytes], bool]]:
        """Yield each carried window before `end`: its start, its payloads, and whether its results will differ."""
        carried = self._carried.load(sensor)
        for start in sorted(start for start in map(int, carried) if start < end):
            differs = carried.pop(str(start))
            self._carried.save(sensor)
            if payloads := self._held_flows.take(sensor, f"carried {start}"):
                yield start, payloads, differs

    def note_new_flows(self, sensor: str) -> None:
        """The description no longer follows the earlier run's, so the carried windows that remain get new results."""
        carried = self._carried.load(sensor)
        carried.update(dict.fromkeys(carried, True))
        self._carried.save(sensor)
        self._older.pop(sensor, None)
        self.ledger.release(sensor)

    def begin_last_windows(self, sensor: str, description: Description) -> None:
        if self._folders.target:
            self._leaving.setdefault(sensor, SensorModel(description))

    def note_learnt(self, sensor: str, start: int, payloads: list[bytes]) -> None:
        if sensor in self._leaving:
            self._leaving[sensor].last_windows.setdefault(start, []).extend(pack_payloads(payloads))

    def leave_model(self, sensor: str, description: Description, past_incidents: dict[str, PastIncidents]) -> None:
        if self._folders.target:
            saved = self._leaving.pop(sensor, SensorModel(description))
            older = self._older.pop(sensor, None)
            saved.past_incidents = older.past_incidents if older else past_incidents
            saved.seen = self.ledger.take(sensor)
            saved.description = with_context_of(saved.description, description)  # The last windows keep only flows.
            write_sensor(self._folders.target, sensor, saved)

    def forget(self, sensor: str) -> None:
        list(self.take_before(sensor, float("inf")))
        self._carried.forget(sensor)
        self._older.pop(sensor, None)
        self.ledger.release(sensor)
