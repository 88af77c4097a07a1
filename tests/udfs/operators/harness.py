"""Runs an operator in this process, with what Flink gives it: keyed state, timers, metrics and recovery."""

import copy
import json
import pickle
from collections import Counter, defaultdict
from types import SimpleNamespace

from pyflink.datastream import OutputTag, TimeDomain

from state.fragments import SERIES, Fragment, decode_series
from udfs.operators.windows import SensorWindows


def one_by_one(elements):
    """Return an operator's output as fragments, with each series taken apart."""
    fragments = map(Fragment._make, elements)
    return [
        one for fragment in fragments for one in (decode_series(fragment) if fragment.kind == SERIES else [fragment])
    ]


class _State:
    """Both a value state and a map state, of the harness's current key."""

    def __init__(self, harness, name):
        self._harness, self._name = harness, name

    @property
    def _entries(self):
        return self._harness.state[self._name, self._harness.key]

    def value(self):
        return self._entries.get(None)

    def get(self, key):
        return self._entries.get(key)

    def is_empty(self):
        return not self._entries

    def items(self):
        return self._entries.items()

    def put(self, key, value):
        assert isinstance(value, bytes)
        self._entries[key] = value
        self._harness.writes[self._name] += 1

    def update(self, value):
        self.put(None, value)

    def remove(self, key):
        self._entries.pop(key, None)

    def clear(self):
        self._entries.clear()


class _MetricGroup:
    def __init__(self, harness, path=()):
        self._harness, self._path = harness, path

    def add_group(self, *names):
        return _MetricGroup(self._harness, self._path + names)

    def gauge(self, name, read):
        self._harness.gauges["_".join((*self._path, name))] = read

    def counter(self, name):
        full_name = "_".join((*self._path, name))
        return SimpleNamespace(inc=lambda amount: self._harness.metrics.update({full_name: amount}))


class Harness:
    """Is also the function's runtime context, its context of an element or timer, and its timer service."""

    def __init__(self, function):
        self._shipped = pickle.dumps(function)
        self.state, self.timers, self.output, self.side = defaultdict(dict), set(), [], defaultdict(list)
        self.key, self.watermark, self.writes = None, 0, Counter()
        self._open()

    def _open(self):
        self.function, self.metrics, self.gauges = pickle.loads(self._shipped), Counter(), {}
        self.function.open(self)

    def checkpoint(self):
        self._checkpoint = copy.deepcopy((self.state, self.timers, self.output, self.side))

    def fail(self):
        """Lose the worker, and all that it did and emitted since the last checkpoint."""
        self.state, self.timers, self.output, self.side = copy.deepcopy(self._checkpoint)
        self._open()

    def _collect(self, elements):
        for element in elements or ():
            if isinstance(element, tuple) and isinstance(element[0], OutputTag):
                self.side[element[0].tag_id].append(json.loads(element[1]))
            elif isinstance(element, str):
                self.output.append(json.loads(element))
            else:
                key, fields = element
                assert key == fields[0]
                self.output.append(fields)

    def process(self, element, key=None):
        self.key = key
        self._collect(self.function.process_element(element, self))

    def fire(self, domain, until):
        """Fire the timers up to that time in milliseconds, also those that they set."""
        while due := sorted(timer for timer in self.timers if timer[2] == domain and timer[0] <= until):
            self.timers.remove(due[0])
            timestamp, self.key, self._domain = due[0]
            self._collect(iter(self.function.on_timer(timestamp, self)))  # PyFlink does not allow None here.

    def end_input(self):
        self.fire(TimeDomain.EVENT_TIME, 2**63 - 1)

    def get_state(self, descriptor):
        return _State(self, descriptor.name)

    get_map_state = get_state

    def get_metrics_group(self):
        return _MetricGroup(self)

    def get_current_key(self):
        return self.key

    def time_domain(self):
        return self._domain

    def timer_service(self):
        return self

    def current_watermark(self):
        return self.watermark

    def register_event_time_timer(self, timestamp):
        self.timers.add((timestamp, self.key, TimeDomain.EVENT_TIME))

    def register_processing_time_timer(self, timestamp):
        self.timers.add((timestamp, self.key, TimeDomain.PROCESSING_TIME))


class WindowHarness(Harness):
    """Puts the job's window assigner and trigger in front of a window function."""

    def __init__(self, function, model):
        super().__init__(function)
        self._assigner = SensorWindows(model.window // 1000, 0)

    def send(self, elements):
        for element in map(tuple, elements):
            self.key, (window,) = Fragment(*element).sensor, self._assigner.assign_windows(element, 0, None)
            contents = self.state["window-contents", self.key].setdefault(window.start, [])
            contents.append(element)
            result = self._assigner.get_default_trigger(None).on_element(element, 0, window, None)
            if result.is_fire():
                self._collect(self.function.process(self.key, None, contents))
            if result.is_purge():
                del self.state["window-contents", self.key][window.start]
