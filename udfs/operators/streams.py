"""What the operators share: the types of their streams, their side outputs, and counting."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, ClassVar

from pyflink.common import Types
from pyflink.datastream import OutputTag, RuntimeContext

from state.keyed import BYTES
from udfs.operators.counters import Counters
from udfs.reading.batch import REASONS, Batch, Reject
from udfs.results import reject_record, to_json

SORTED_RUN = Types.TUPLE([Types.STRING(), Types.LONG(), BYTES])
FRAGMENT = Types.TUPLE([Types.STRING(), Types.LONG(), Types.INT(), BYTES])
MICRO_BATCH = Types.TUPLE([Types.INT(), BYTES])
SWITCHES = OutputTag("switches", Types.STRING())
REGIMES = OutputTag("regimes", Types.STRING())
INCIDENTS = OutputTag("incidents", Types.STRING())
REJECTS = OutputTag("rejects", Types.STRING())


class Counting:
    """A function with counters. Those in `counter_names` exist from the start, so that a monitor sees them at zero."""

    counter_names: ClassVar[tuple[str, ...]] = ("flows_read", "skipped", *(f"rejects/{reason}" for reason in REASONS))
    progress: Path | None
    """The folder through which a local run's terminal reads the counters."""

    def open(self, runtime_context: RuntimeContext) -> None:
        self.counters = Counters(runtime_context.get_metrics_group(), self.progress)
        for name in self.counter_names:
            self.counters.add(name, 0)

    def close(self) -> None:
        self.counters.close()

    def reject(self, rejects: Iterable[Reject]) -> Iterator[Any]:
        """Count the rejects, and address them to their side output."""
        for reject in rejects:
            self.counters.add(f"rejects/{reject.reason}")
            yield REJECTS, to_json(reject_record(reject))

    def account(self, batch: Batch) -> Iterator[Any]:
        """Count a batch's lines, and emit its rejects."""
        self.counters.add("flows_read", len(batch.flows))
        self.counters.add("skipped", batch.skipped)
        return self.reject(batch.rejects)
