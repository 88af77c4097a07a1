"""The types and side outputs of the job's streams."""

from collections.abc import Iterable, Iterator

from pyflink.common import Types
from pyflink.datastream import OutputTag

from udfs.reading.batch import Reject
from udfs.results import reject_record, to_json
from udfs.tally import Tally

PIECE = Types.TUPLE([Types.STRING(), Types.LONG(), Types.PRIMITIVE_ARRAY(Types.BYTE())])
SWITCHES = OutputTag("switches", Types.STRING())
REJECTS = OutputTag("rejects", Types.STRING())


def emit_rejects(rejects: Iterable[Reject], tally: Tally) -> Iterator[tuple[OutputTag, str]]:
    """Count the rejects, and address them to their side output."""
    for reject in rejects:
        tally.add("rejects_" + reject.reason.replace(" ", "_"))
        yield REJECTS, to_json(reject_record(reject))
