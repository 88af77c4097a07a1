"""Running an operator in this process, with no JVM: its keyed state, its timers and its metrics."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from pyflink.datastream import TimeDomain
from pyflink.datastream.state import StateDescriptor

from state.fragments import Fragment
from udfs.operators.windows import END_OF_TIME, Element, SensorWindows

Timer = tuple[int, Any, TimeDomain]
"""Its time in milliseconds, its key and its kind."""


class _State:
    """A value state, a map state or a list state, of the task's current key. Each keeps its entries in a dict."""

    def __init__(self, task: "Task", name: str) -> None:
        self._task, self._name = task, name

    @property
    def _entries(self) -> dict[Any, bytes]:
        return self._task.state[self._name, self._task.key]

    def _write(self, key: Any, value: bytes) -> None:
        if not isinstance(value, bytes):
            raise TypeError(f"the state {self._name} takes bytes, not {type(value).__name__}")
        self._entries[key] = value
        self._task.writes[self._name] += 1

    def clear(self) -> None:
        self._entries.clear()


class _ValueState(_State):
    def value(self) -> bytes | None:
        return self._entries.get(None)

    def update(self, value: bytes) -> None:
        self._write(None, value)


class _MapState(_State):
    def get(self, key: Any) -> bytes | None:
        return self._entries.get(key)

    def is_empty(self) -> bool:
        return not self._entries

    def items(self) -> Iterable[tuple[Any, bytes]]:
        return self._entries.items()

    def put(self, key: Any, value: bytes) -> None:
        self._write(key, value)

    def remove(self, key: Any) -> None:
        self._entries.pop(key, None)


class _ListState(_State):
    def get(self) -> Iterator[bytes]:
        return iter(list(self._entries.values()))

    def add(self, value: bytes) -> None:
        self._write(len(self._entries), value)

    def add_all(self, values: Iterable[bytes]) -> None:
        for value in values:
            self.add(value)

    def update(self, values: Iterable[bytes]) -> None:
        self.clear()
        self.add_all(values)


class _TriggerContext:
    """It is also the only state that the trigger asks for: its window's contents."""

    def __init__(self, contents: list[Element]) -> None:
        self._contents = contents

    def get_partitioned_state(self, descriptor: StateDescriptor) -> "_TriggerContext":
        return self

    def update(self, elements: list[Element]) -> None:
        self._contents[:] = elements


class _Metric:
    """A group of metrics, or a counter."""

    def __init__(self, task: "Task", path: tuple[str, ...] = ()) -> None:
        self._task, self._path = task, path

    def add_group(self, *names: str) -> "_Metric":
        return _Metric(self._task, self._path + names)

    counter = add_group

    def inc(self, amount: int) -> None:
        self._task.metrics["_".join(self._path)] += amount

    def gauge(self, name: str, read: Callable[[], int]) -> None:
        self._task.gauges["_".join((*self._path, name))] = read


class Task:
    """Runs one function. It is also that function's runtime context, context of an element or timer, and timer service.

    `emit` takes each thing that the function yields, in the form in which Flink would get it.
    """

    def __init__(self, function: Any, emit: Callable[[Any], None]) -> None:
        self.state: defaultdict[tuple[str, Any], dict[Any, Any]] = defaultdict(dict)
        """By the state's name and the key."""
        self.timers, self._unqueued = set[Timer](), set[Timer]()
        self.writes: Counter[str] = Counter()
        self.key: Any = None
        self.watermark, self._emit = 0, emit
        self.open(function)

    def open(self, function: Any) -> None:
        """Start the function on the state that is there."""
        self.function, self.metrics, self.gauges = function, Counter[str](), dict[str, Callable[[], int]]()
        function.open(self)

    def close(self) -> None:
        self.function.close()

    def _collect(self, elements: Iterable[Any] | None) -> None:
        for element in elements or ():
            self._emit(element)

    def process(self, element: Any, key: Any = None) -> None:
        self.key = key
        self._collect(self.function.process_element(element, self))

    def fire(self, domain: TimeDomain, until: int) -> None:
        """Fire the timers up to that time in milliseconds, also those that they set."""
        due, self._unqueued = list[Timer](), set(self.timers)
        while True:
            for timer in self._unqueued:
                if timer[2] == domain and timer[0] <= until:
                    heapq.heappush(due, timer)
            self._unqueued.clear()
            if not due:
                return
            self.timers.remove(due[0])
            timestamp, self.key, self._domain = heapq.heappop(due)
            self._collect(iter(self.function.on_timer(timestamp, self)))  # PyFlink does not allow None here.

    def end_input(self) -> None:
        self.fire(TimeDomain.EVENT_TIME, END_OF_TIME)

    def get_state(self, descriptor: StateDescriptor) -> _ValueState:
        return _ValueState(self, descriptor.name)

    def get_map_state(self, descriptor: StateDescriptor) -> _MapState:
        return _MapState(self, descriptor.name)

    def get_list_state(self, descriptor: StateDescriptor) -> _ListState:
        return _ListState(self, descriptor.name)

    def get_metrics_group(self) -> _Metric:
        return _Metric(self)

    def get_current_key(self) -> Any:
        return self.key

    def time_domain(self) -> TimeDomain:
        return self._domain

    def timer_service(self) -> "Task":
        return self

    def current_watermark(self) -> int:
        return self.watermark

    def _register(self, timer: Timer) -> None:
        if timer not in self.timers:
            self.timers.add(timer)
            self._unqueued.add(timer)

    def register_event_time_timer(self, timestamp: int) -> None:
        self._register((timestamp, self.key, TimeDomain.EVENT_TIME))

    def register_processing_time_timer(self, timestamp: int) -> None:
        self._register((timestamp, self.key, TimeDomain.PROCESSING_TIME))

    def process_in_window(self, element: Element, windows: SensorWindows) -> None:
        """Put the job's window assigner and trigger in front of a window function."""
        self.key, (window,) = Fragment(*element).sensor, windows.assign_windows(element, 0, None)
        contents = self.state["window-contents", self.key].setdefault(window.start, [])
        contents.append(element)
        result = windows.get_default_trigger(None).on_element(element, 0, window, _TriggerContext(contents))
        if result.is_fire():
            self._collect(self.function.process(self.key, None, contents))
        if result.is_purge():
            del self.state["window-contents", self.key][window.start]
