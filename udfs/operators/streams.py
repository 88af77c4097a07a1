"""What the operators share: the types of their streams, their side outputs, and counting."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pyflink.common import Row, TypeInformation, Types
from pyflink.datastream import OutputTag, RuntimeContext

from state.keyed import BYTES
from udfs.operators.counters import Counters
from udfs.operators.tuning import tune_worker
from udfs.reading.rejects import REASONS, Reject
from udfs.results import reject_record, to_json


def _keyed_type(*fields: TypeInformation) -> TypeInformation:
    return Types.ROW([fields[0], Types.TUPLE(list(fields))])


SORTED_RUN = _keyed_type(Types.STRING(), Types.LONG(), Types.LONG(), BYTES)
FRAGMENT = _keyed_type(Types.STRING(), Types.LONG(), Types.INT(), BYTES)
MICRO_BATCH = Types.ROW([Types.INT(), Types.ROW([Types.INT(), BYTES])])
"""Its element is a row, because Kafka's come from the Table API, which has no tuples."""
RESULT = _keyed_type(Types.STRING(), Types.STRING())
SWITCHES = OutputTag("switches", Types.STRING())
REGIMES = OutputTag("regimes", Types.STRING())
INCIDENTS = OutputTag("incidents", Types.STRING())
LEADS = OutputTag("leads", Types.STRING())
REJECTS = OutputTag("rejects", Types.STRING())


def keyed(elements: Iterable[tuple[Any, ...]]) -> Iterator[Row]:
    """Pair each element with its key, which is its first field. The next operator is given the element alone."""
    return (Row(element[0], tuple(element)) for element in elements)


def _place_of(reject: Reject, key: int | str) -> tuple[str, int]:
    place, _, position = reject.origin.rpartition(":")
    return f"rejects {key} {place}", int(position) if position.isdecimal() else 0


class Counting:
    """A function with counters. Those in `counter_names` exist from the start, so that a monitor sees them at zero."""

    counter_names: ClassVar[tuple[str, ...]] = ("flows_read", "skipped", *(f"rejects/{reason}" for reason in REASONS))
    progress: Path | None
    """The folder through which a local run's terminal reads the counters."""

    def open(self, runtime_context: RuntimeContext) -> None:
        tune_worker()
        self.counters = Counters(runtime_context.get_metrics_group(), self.progress, type(self).__name__)
        for name in self.counter_names:
            self.counters.add(name, 0)

    def close(self) -> None:
        self.counters.close()

    def _is_new(self, reject: Reject, key: int | str = "") -> bool:
        stream, position = _place_of(reject, key)
        return position > self.counters.counted_to(stream)

    def reject(self, rejects: Iterable[Reject], key: int | str = "") -> Iterator[Any]:
        """Count the rejects, and address them to their side output. `key` is that of a keyed operator."""
        furthest: dict[str, int] = {}
        for reject in rejects:
            stream, position = _place_of(reject, key)
            furthest[stream] = max(furthest.get(stream, 0), position)
            self.counters.add(f"rejects/{reject.reason}", 1, self._is_new(reject, key))
            yield REJECTS, to_json(reject_record(reject))
        for stream, reached in furthest.items():
            self.counters.reach_past(stream, reached)

    def account(
        self, flow_lines: np.ndarray, rejects: list[Reject], skipped: int, is_new: np.ndarray | None = None
    ) -> Iterator[Any]:
        """Count a batch's lines, and emit its rejects. `is_new` tells for each line whether it is no replay."""
        new_flows, new_skipped = len(flow_lines), skipped
        if is_new is not None and not is_new.all():
            new_flows, new_rejects = int(is_new[flow_lines].sum()), sum(map(self._is_new, rejects))
            new_skipped = min(skipped, max(int(is_new.sum()) - new_flows - new_rejects, 0))
        self.counters.add("flows_read", len(flow_lines), new_flows)
        self.counters.add("skipped", skipped, new_skipped)
        return self.reject(rejects)

    def new_lines(self, stream: str, positions: np.ndarray) -> np.ndarray:
        """Tell for each of a stream's next positions whether it is no replay."""
        is_new = positions > self.counters.counted_to(stream)
        self.counters.reach_past(stream, int(positions.max(initial=-1)))
        return is_new
