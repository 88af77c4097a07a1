"""The window function: runs the method on each window, with the sensor's description in keyed state."""

import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from pyflink.datastream import ProcessWindowFunction, RuntimeContext

from state.description import Model
from state.fragments import CLOSE, FORGET, Fragment
from state.keyed import DescriptionStore
from udfs.method.constants import THIN_WINDOW, WARM_UP
from udfs.method.options import Options
from udfs.method.step import step
from udfs.operators.streams import REGIMES, SWITCHES, Counting
from udfs.operators.windows import Element
from udfs.results import regime_record, score_record, switch_record, to_json
from udfs.transport.fragments import assemble


class ScoreWindows(Counting, ProcessWindowFunction):
    """Emits a score record for each window, and switches and regime profiles to the side."""

    counter_names = ("flows", "windows", "regimes", "alerts", "scoring_microseconds")

    def __init__(self, model: Model, options: Options, progress: Path | None) -> None:
        self._model, self._options, self.progress = model, options, progress

    def open(self, runtime_context: RuntimeContext) -> None:
        super().open(runtime_context)
        self._store = DescriptionStore(runtime_context, self._model)

    def process(self, sensor: str, context: Any, elements: Iterable[Element]) -> Iterator[Any]:
        fragments = [Fragment(*element) for element in elements]
        if fragments[-1].kind == FORGET:
            self._store.forget(sensor, WARM_UP)
            return
        started = time.perf_counter()
        window = assemble(
            fragments[0].start, [fragment.payload for fragment in fragments if fragment.kind != CLOSE], self._model
        )
        before = self._store.load(sensor)
        after, verdict = step(before, window, self._options)
        self._store.save(sensor, before, after)

        self.counters.add("scoring_microseconds", int((time.perf_counter() - started) * 1e6))
        self.counters.add("flows", len(window))
        self.counters.add("windows")
        self.counters.add("regimes", after.next_id - before.next_id)
        self.counters.add("alerts", verdict.alert)
        self.counters.add("thin_windows", len(window) < THIN_WINDOW)
        self.counters.add("warming_windows", verdict.warming_up)
        yield to_json(score_record(sensor, window, self._model.window, verdict))
        if switch := switch_record(sensor, window, verdict):
            yield SWITCHES, to_json(switch)
        if regime := regime_record(sensor, window, before, after, self._options.units):
            yield REGIMES, to_json(regime)
