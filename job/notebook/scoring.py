"""`cybercscope.score`: a finite run over a table."""

import json
import logging
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet

from job.config.plan import make_plan
from job.config.settings import Settings
from job.flink.in_process import run_in_process
from job.launcher.terminal import rejects_by_reason, warnings_about
from job.notebook.flow_tables import flow_table, time_index
from job.notebook.keywords import in_keywords, settings_from
from job.notebook.results import ResultTables, tables_of
from job.results.files import Record
from state.errors import UserError
from udfs.operators.counters import WORKER_NOTES, read_counters
from udfs.overlap.counts import overlap_summary
from udfs.reading.detect.matching import match_format
from udfs.reading.flags import Flags

_NAME = "table"
"""What messages and rejects call the input."""


def _with_time_index(settings: Settings, flows: pa.Table, index: str | None) -> Settings:
    """A known format has its own times."""
    if settings.time_field or match_format(flows.column_names, settings.part(Flags), "parquet", _NAME, bool, []):
        return settings
    return replace(settings, time_field=index)


def _run(flows: pa.Table, settings: Settings, folder: Path, say: Callable[[str], None]) -> dict[str, list[str]]:
    pyarrow.parquet.write_table(flows, folder / _NAME, compression="none", write_statistics=False)
    plan = make_plan([str(folder / _NAME)], replace(settings, out=str(folder / "out")), say)
    lines = run_in_process(replace(plan, progress=folder))
    counts, notes = read_counters(folder), folder / WORKER_NOTES
    for note in notes.read_text().splitlines() if notes.exists() else ():
        say(note)
    for line in overlap_summary(counts):
        say(line)
    if rejected := sum(rejects_by_reason(counts).values()):
        first = json.loads(lines["rejects"][0])
        say(f"warning: {rejected:,} of {len(flows):,} rows were rejected, such as {first['origin']}: {first['detail']}")
    for warning in filter(None, warnings_about(counts, ended=True).values()):
        say(f"warning: {warning}")
    return lines


def score(table: Any, **settings: Any) -> ResultTables:
    """Return what `cybercscope run` finds in these flows. It starts no JVM, and does not change the table.

    `table` is a pandas DataFrame or an Arrow table, in any order of rows. The settings go by their flags' names, such
    as `key_field="sensor"` or `window="5m"`. A mistake raises UserError, and notes go to the logger `cybercscope`.
    """
    with tempfile.TemporaryDirectory(prefix="cybercscope-table-") as scratch:
        path = Path(scratch, _NAME).absolute()

        def reworded(message: str) -> str:
            return in_keywords(message.replace(str(path), _NAME))

        def say(line: str) -> None:
            logging.getLogger("cybercscope").warning(reworded(line))

        def records_of(kind: str) -> list[Record]:
            records = list(map(json.loads, lines.get(kind, ())))
            for reject in records if kind == "rejects" else ():
                reject["origin"] = reworded(reject["origin"])
            return records

        try:
            chosen, flows, lines = settings_from(settings), flow_table(table), dict[str, list[str]]()
            if len(flows):
                lines = _run(flows, _with_time_index(chosen, flows, time_index(table)), path.parent, say)
        except UserError as error:
            raise UserError(reworded(str(error))) from None
    return tables_of(records_of)
