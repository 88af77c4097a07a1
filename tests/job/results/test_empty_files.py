import pytest

from job.config.plan import make_plan
from job.config.settings import Settings
from job.results.empty_files import leave_empty_files
from job.results.files import KINDS
from tests.job.commands.results import add_incidents, incident
from tests.queries import documented_query, rows_by_duckdb


@pytest.mark.parametrize("is_live", [False, True])
def test_duckdb_reads_each_kind_with_no_records_and_then_with_some(tmp_path, is_live):
    (tmp_path / "flows.csv").write_text("time,port\n1700000000,80\n")
    out = tmp_path / "out"
    settings = Settings(out=str(out), time_field="time", categorical=("port",), follow=is_live)
    for _ in range(2):  # The empty files are no results, for which a run would be refused.
        make_plan([str(tmp_path / "flows.csv")], settings, print)
        leave_empty_files(out, is_live=is_live)
    assert (documented_query(out), rows_by_duckdb(out)) == ([], dict.fromkeys(KINDS, 0))
    add_incidents(out, incident(2, "closed"), incident(1), incident(1, "closed"), incident(3))
    assert [row[0] for row in documented_query(out)] == ["id1", "id2"]
    assert rows_by_duckdb(out) == dict.fromkeys(KINDS, 0) | {"incidents": 4}
