"""Starting a sensor from a model, and leaving a model at the end of the input.

A run's last windows may be incomplete, because the next run's logs hold more flows for them. So a model holds the
description as it was before those windows, and their flows. The next run scores them again, with its own flows added.
"""

import logging
from collections.abc import Iterator

from pyflink.datastream import RuntimeContext

from state.description import Description, Model
from state.errors import UserError
from state.fragments import CARRIED_WINDOWS, pack_payloads
from state.incidents import PastIncidents
from state.keyed import DescriptionStore, HeldFlows, RecordStore
from state.model_file import ModelFolders, SensorModel, file_name, read_sensor, write_sensor
from udfs.method.context import with_context_of


class Handover:
    """Its methods are for the sensor that is the current key. Windows go by their starts in milliseconds."""

    def __init__(self, context: RuntimeContext, model: Model, folders: ModelFolders, held_flows: HeldFlows) -> None:
        self._model, self._folders, self._held_flows = model, folders, held_flows
        self._carried = RecordStore(context, CARRIED_WINDOWS, model)
        self._looked_up: set[str] = set()
        self._leaving: dict[str, SensorModel] = {}

    def start_sensor(self, sensor: str, descriptions: DescriptionStore) -> dict[str, PastIncidents]:
        """If the sensor has no state and the model knows it, give it the model's. Return its past incidents."""
        folder = self._folders.source
        if not folder or sensor in self._looked_up or file_name(sensor) not in self._folders.files:
            return {}
        self._looked_up.add(sensor)
        if descriptions.has_state():
            return {}
        try:
            saved = read_sensor(folder / file_name(sensor), self._model)
        except UserError as error:
            if self._folders.target:
                raise
            logging.warning("%s; sensor %r starts afresh", error, sensor)  # A live job would restart for ever.
            return {}
        descriptions.save(sensor, Description.empty(self._model), saved.description)
        for start, packs in saved.last_windows.items():
            self._held_flows.put(sensor, f"carried {start}", packs)
        self._carried.load(sensor).update(dict.fromkeys(map(str, saved.last_windows), False))
        self._carried.save(sensor)
        return saved.past_incidents

    def is_carrying(self, sensor: str) -> bool:
        return bool(self._carried.load(sensor))

    def take_before(self, sensor: str, end: float) -> Iterator[tuple[int, list[bytes], bool]]:
        """Yield each carried window before `end`: its start, its payloads, and whether its results will differ."""
        carried = self._carried.load(sensor)
        for start in sorted(start for start in map(int, carried) if start < end):
            differs = carried.pop(str(start))
            self._carried.save(sensor)
            yield start, self._held_flows.take(sensor, f"carried {start}"), differs

    def note_new_flows(self, sensor: str) -> None:
        """The description no longer follows the earlier run's, so the carried windows that remain get new results."""
        carried = self._carried.load(sensor)
        carried.update(dict.fromkeys(carried, True))
        self._carried.save(sensor)

    def begin_last_windows(self, sensor: str, description: Description) -> None:
        if self._folders.target:
            self._leaving.setdefault(sensor, SensorModel(description))

    def note_learnt(self, sensor: str, start: int, payloads: list[bytes]) -> None:
        if sensor in self._leaving:
            self._leaving[sensor].last_windows.setdefault(start, []).extend(pack_payloads(payloads))

    def leave_model(self, sensor: str, description: Description, past_incidents: dict[str, PastIncidents]) -> None:
        if self._folders.target:
            saved = self._leaving.pop(sensor, SensorModel(description))
            saved.past_incidents = past_incidents
            saved.description = with_context_of(saved.description, description)  # The last windows keep only flows.
            write_sensor(self._folders.target, sensor, saved)

    def forget(self, sensor: str) -> None:
        list(self.take_before(sensor, float("inf")))
        self._carried.forget(sensor)
