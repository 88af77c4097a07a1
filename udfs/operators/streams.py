"""What the operators share: the types of their streams, their side outputs, and counting."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, ClassVar

from pyflink.common import Types
from pyflink.datastream import OutputTag, RuntimeContext

from udfs.reading.batch import REASONS, Batch, Reject
from udfs.results import reject_record, to_json
from udfs.tally import Tally

BYTES = Types.PRIMITIVE_ARRAY(Types.BYTE())
SLICE = Types.TUPLE([Types.STRING(), Types.LONG(), BYTES])
PIECE = Types.TUPLE([Types.STRING(), Types.LONG(), Types.INT(), BYTES])
PARCEL = Types.TUPLE([Types.INT(), BYTES])
SWITCHES = OutputTag("switches", Types.STRING())
REGIMES = OutputTag("regimes", Types.STRING())
REJECTS = OutputTag("rejects", Types.STRING())


class Counting:
    """A function that keeps a tally. Its counters exist from the start, so that a monitor sees them at zero."""

    counters: ClassVar[tuple[str, ...]] = ("flows_read", "skipped", *(f"rejects/{reason}" for reason in REASONS))
    progress: Path | None

    def open(self, runtime_context: RuntimeContext) -> None:
        self.tally = Tally(runtime_context.get_metrics_group(), self.progress)
        for name in self.counters:
            self.tally.add(name, 0)

    def close(self) -> None:
        self.tally.close()

    def reject(self, rejects: Iterable[Reject]) -> Iterator[Any]:
        """Count the rejects, and address them to their side output."""
        for reject in rejects:
            self.tally.add(f"rejects/{reject.reason}")
            yield REJECTS, to_json(reject_record(reject))

    def account(self, batch: Batch) -> Iterator[Any]:
        """Count a batch's lines, and emit its rejects."""
        self.tally.add("flows_read", len(batch.flows))
        self.tally.add("skipped", batch.skipped)
        return self.reject(batch.rejects)
