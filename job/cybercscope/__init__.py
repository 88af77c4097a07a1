"""Score a table of flows, or read the results of a run, with no JVM. docs/python.md is the manual.

    results = cybercscope.score(flows, key_field="sensor", window="5m")
    results.incidents.to_pandas()

pyproject.toml installs this folder as the package `cybercscope`.
"""

from job.notebook.results import ResultTables, read
from job.notebook.scoring import score
from state.errors import UserError

__all__ = ["ResultTables", "UserError", "read", "score"]
