"""The window operator: the method, over Flink's windows and keyed state."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from pyflink.datastream import ProcessWindowFunction, RuntimeContext
from pyflink.datastream.window import TimeWindow, TumblingEventTimeWindows

from state.description import Model
from state.keyed import DescriptionStore
from udfs.method.options import Options
from udfs.method.step import step
from udfs.operators.streams import SWITCHES
from udfs.pieces import assemble
from udfs.results import score_record, switch_record, to_json
from udfs.tally import Tally


class PieceWindows(TumblingEventTimeWindows):
    """Event-time tumbling windows that read the time from the piece.

    Flink's own timestamp assigner would carry every piece through Python twice more.
    """

    def assign_windows(self, element: tuple[str, int, bytes], timestamp: int, context: Any) -> list[TimeWindow]:
        return super().assign_windows(element, element[1], context)


class ScoreWindows(ProcessWindowFunction):
    """Emits a score record for each window, and switch records to the side."""

    def __init__(self, model: Model, options: Options, progress: Path | None) -> None:
        self._model, self._options, self._progress = model, options, progress

    def open(self, runtime_context: RuntimeContext) -> None:
        self._store = DescriptionStore(runtime_context, self._model)
        self._tally = Tally(runtime_context.get_metrics_group(), self._progress)

    def process(self, sensor: str, context: Any, pieces: Iterable[tuple[str, int, bytes]]) -> Iterator[Any]:
        window = assemble(context.window().start, (payload for _, _, payload in pieces), self._model)
        before = self._store.load(sensor)
        after, verdict = step(before, window, self._options)
        self._store.save(sensor, before, after)

        self._tally.add("flows", len(window))
        self._tally.add("windows")
        self._tally.add("sensors", int(not before.windows))
        self._tally.add("regimes", after.next_id - before.next_id)
        self._tally.add("alerts", int(verdict.alert))
        self._tally.publish()
        yield to_json(score_record(sensor, window, self._model.window, verdict))
        if switch := switch_record(sensor, window, verdict):
            yield SWITCHES, to_json(switch)

    def close(self) -> None:
        self._tally.publish(now=True)
