"""Reading a run's results with DuckDB, as docs/python.md says."""

import re

import duckdb

from job.results.files import KINDS
from tests.reference import DOCS

QUERY = re.search(r"```sql\n(.*?)```", (DOCS / "python.md").read_text(), re.DOTALL)[1]


def documented_query(out):
    return duckdb.sql(QUERY.replace("'out/", f"'{out}/")).fetchall()


def rows_by_duckdb(out):
    return {kind: len(duckdb.sql(f"FROM read_json('{out}/{kind}/**/*.jsonl')").fetchall()) for kind in KINDS}
