import json
from datetime import UTC, datetime

import cybercscope
import pyarrow as pa
import pytest

from job.notebook.schemas import SCHEMAS
from job.results.files import KINDS
from tests import reference
from tests.helpers import expected_results, traffic
from tests.job.commands.results import incident, of_last_release, score, write_results

TYPES = {"string": pa.string(), "integer": pa.int64(), "number": pa.float64(), "boolean": pa.bool_()}
TIMES_WITH_NO_FORMAT = "since", "last_seen"


def arrow_type(schema, name=""):
    if "anyOf" in schema:
        return arrow_type(reference.SCHEMAS[schema["anyOf"][1]["$ref"].removesuffix(".json")])
    kind = schema.get("type", "integer" if "const" in schema else "string")
    kind = kind[0] if isinstance(kind, list) else kind
    if "properties" in schema:
        return pa.struct({name: arrow_type(field, name) for name, field in schema["properties"].items()})
    if kind == "object":
        return pa.map_(pa.string(), arrow_type(schema.get("additionalProperties", {})))
    if kind == "array":
        return pa.list_(arrow_type(schema["items"]))
    is_time = schema.get("format") == "date-time" or name in TIMES_WITH_NO_FORMAT
    return pa.timestamp("us", "UTC") if is_time else TYPES[kind]


@pytest.mark.parametrize("kind", KINDS)
def test_the_columns_are_the_fields_of_the_published_schema(kind):
    assert SCHEMAS[kind] == pa.schema(arrow_type(reference.SCHEMAS[kind])), "change job/notebook/schemas.py too"


def as_json(value, like):
    """Undo the documented changes of type."""
    if isinstance(like, dict):
        return {key: as_json(dict(value)[key], inner) for key, inner in like.items()}
    if isinstance(like, list):
        return [as_json(*pair) for pair in zip(value, like, strict=True)]
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    return json.loads(value) if isinstance(value, str) and not isinstance(like, str) else value


def test_each_value_of_each_record_is_in_its_table_whatever_the_order_of_the_files(tmp_path):
    records = json.loads(json.dumps(expected_results(a=traffic((None, 25), ("scan", 2), (None, 1), flows=100))))
    results = cybercscope.read(write_results(tmp_path, **{kind: some[::-1] for kind, some in records.items()}))
    for kind, some in records.items():
        table = getattr(results, kind)
        assert as_json(table.to_pylist(), some) == some != []
        assert table.to_pandas().shape == (len(some), len(SCHEMAS[kind]))
    assert (len(results.rejects), results.rejects.schema) == (0, SCHEMAS["rejects"])
    assert repr(results).startswith("<ResultTables: 28 scores, 2 incidents, ")


def test_results_of_the_releases_have_todays_columns(tmp_path):
    first = cybercscope.read(write_results(tmp_path / "1", scores=[score(0), score(1, 5.0)]))
    assert first.scores.select(["alert", "muted"]).to_pydict() == {"alert": [False, True], "muted": [[], []]}
    assert first.incidents["status"].to_pylist() == ["open", "closed"]
    assert first.incidents["start"][0].as_py() == datetime(1970, 1, 1, 0, 0, 30, tzinfo=UTC)
    (row,) = cybercscope.read(
        write_results(tmp_path / "2", incidents=[of_last_release(incident(1))])
    ).incidents.to_pylist()
    assert (row["id"], row["severity"], row["flows"]) == ("id1", "medium", None)


@pytest.mark.parametrize(
    ("kinds", "message"),
    [
        ({}, "is not the --out folder of a run"),
        ({"scores": [[1]]}, "holds a record that is not a result"),
        ({"leads": [{"rank": "first"}]}, "holds a record that is not a result"),
    ],
)
def test_another_folder_is_refused(tmp_path, kinds, message):
    with pytest.raises(cybercscope.UserError, match=message):
        cybercscope.read(write_results(tmp_path, **kinds))
