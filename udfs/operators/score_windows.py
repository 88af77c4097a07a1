"""The window operator: the method, over Flink's windows and keyed state."""

import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from pyflink.datastream import ProcessWindowFunction, RuntimeContext

from state.description import Model
from state.keyed import DescriptionStore
from udfs.method.options import THIN, WARM_UP, Options
from udfs.method.step import step
from udfs.operators.streams import REGIMES, SWITCHES, Counting
from udfs.operators.windows import Element
from udfs.pieces import CLOSE, FORGET, Piece, assemble
from udfs.results import regime_record, score_record, switch_record, to_json


class ScoreWindows(Counting, ProcessWindowFunction):
    """Emits a score record for each window, and switches and regime profiles to the side."""

    counters = ("flows", "windows", "regimes", "alerts", "scoring_microseconds")

    def __init__(self, model: Model, options: Options, progress: Path | None) -> None:
        self._model, self._options, self.progress = model, options, progress

    def open(self, runtime_context: RuntimeContext) -> None:
        super().open(runtime_context)
        self._store = DescriptionStore(runtime_context, self._model)

    def process(self, sensor: str, context: Any, elements: Iterable[Element]) -> Iterator[Any]:
        pieces = [Piece(*element) for element in elements]
        if pieces[-1].kind == FORGET:
            self._store.forget(sensor, WARM_UP)
            return
        started = time.perf_counter()
        window = assemble(pieces[0].start, [piece.payload for piece in pieces if piece.kind != CLOSE], self._model)
        before = self._store.load(sensor)
        after, verdict = step(before, window, self._options)
        self._store.save(sensor, before, after)

        spent = int((time.perf_counter() - started) * 1e6)
        for name, amount in zip(
            self.counters, (len(window), 1, after.next_id - before.next_id, int(verdict.alert), spent), strict=True
        ):
            self.tally.add(name, amount)
        self.tally.add("thin_windows", len(window) < THIN)
        self.tally.add("warming_windows", verdict.warming_up)
        yield to_json(score_record(sensor, window, self._model.window, verdict))
        if switch := switch_record(sensor, window, verdict):
            yield SWITCHES, to_json(switch)
        if regime := regime_record(sensor, window, before, after, self._options.units):
            yield REGIMES, to_json(regime)
