"""Keeping track of which flows each sensor has had: in the runs behind --model, and in this one."""

import contextlib

import numpy as np

from state.description import Model
from state.errors import UserError
from state.model_file import ModelFolders, file_name, read_sensor
from state.seen_flows import SeenFlows
from udfs.method.window import Window
from udfs.overlap.repeats import fingerprints


class Ledger:
    """None of it is in keyed state. The model's part is read from its file, which a service may outlive."""

    def __init__(self, model: Model, folders: ModelFolders) -> None:
        self._model, self._folders = model, folders
        self._of_model: dict[str, SeenFlows] = {}
        self._of_run: dict[str, SeenFlows] = {}

    def start_sensor(self, sensor: str, seen: SeenFlows) -> None:
        if self._folders.target:
            self._of_model[sensor], self._of_run[sensor] = seen, SeenFlows()

    def of_model(self, sensor: str) -> SeenFlows:
        if sensor not in self._of_model:
            self._of_model[sensor] = SeenFlows()
            with contextlib.suppress(UserError):
                if folder := self._folders.source:
                    self._of_model[sensor] = read_sensor(folder / file_name(sensor), self._model).seen
        return self._of_model[sensor]

    def note(self, sensor: str, window: Window, position: int, *, is_whole: bool) -> None:
        """Note the sensor's window at that position, or some flows that are added to one, for the model to be left."""
        if not self._folders.target:
            return
        if sensor not in self._of_run:  # Any earlier windows were scored before a recovery.
            length = self._model.window
            self._of_run[sensor] = SeenFlows.presumed(position - 1, window.start - length, length)
        seen = fingerprints(window)
        if not is_whole and (earlier := self.of_model(sensor)).covers(window.start):
            if self._folders.rescores or window.start not in earlier.windows:
                return
            seen = np.concatenate([earlier.windows[window.start], seen])
        self._of_run[sensor].put(window.start, seen)

    def release(self, sensor: str) -> None:
        """The sensor's input has passed the model's. Only a model to be left still needs what that has seen."""
        if not self._folders.target:
            self._of_model.pop(sensor, None)

    def take(self, sensor: str) -> SeenFlows:
        seen = self.of_model(sensor).joined_with(self._of_run.pop(sensor, SeenFlows()))
        del self._of_model[sensor]
        return seen
