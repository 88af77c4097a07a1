"""Runs an operator in this process, keeps its output, and lets it fail and recover."""

import copy
import json
import pickle
from collections import defaultdict

from pyflink.datastream import OutputTag

from state.fragments import JOINED, SERIES, Fragment, decode_series
from udfs.operators.in_memory import Task
from udfs.operators.windows import SensorWindows
from udfs.transport.fragments import separate


def one_by_one(elements, model=None):
    """Return an operator's output as fragments, with each series taken apart. Given a model, so are joined windows."""
    fragments = []
    for fragment in map(Fragment._make, elements):
        if fragment.kind == JOINED and model:
            fragments += separate(fragment, model)
        else:
            fragments += decode_series(fragment) if fragment.kind == SERIES else [fragment]
    return fragments


class Harness(Task):
    def __init__(self, function):
        self._shipped, self.output, self.side = pickle.dumps(function), [], defaultdict(list)
        super().__init__(pickle.loads(self._shipped), self._keep)

    def checkpoint(self):
        self._checkpoint = copy.deepcopy((self.state, self.timers, self.output, self.side))

    def fail(self):
        """Lose the worker, and all that it did and emitted since the last checkpoint."""
        self.state, self.timers, self.output, self.side = copy.deepcopy(self._checkpoint)
        self.open(pickle.loads(self._shipped))

    def _keep(self, element):
        if isinstance(element, tuple) and isinstance(element[0], OutputTag):
            self.side[element[0].tag_id].append(json.loads(element[1]))
        elif isinstance(element, str):
            self.output.append(json.loads(element))
        else:
            key, fields = element
            assert key == fields[0]
            self.output.append(fields)


class WindowHarness(Harness):
    def __init__(self, function, model):
        super().__init__(function)
        self._windows = SensorWindows(model.window // 1000, 0)

    def send(self, elements):
        for element in map(tuple, elements):
            self.process_in_window(element, self._windows)
