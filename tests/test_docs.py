import json
import re

import pytest
from jsonschema import Draft202012Validator
from referencing import Registry, Resource

from job.results.files import KINDS
from job.synthetic import ATTACKS, write_csv
from tests.helpers import changing_traffic, expected_results, traffic
from tests.job.commands.results import incident
from tests.reference import DOCS, SCHEMAS, reference
from udfs.method.verdict import Change
from udfs.reading.rejects import REASONS, Reject
from udfs.results import reject_record

PAGES = [*DOCS.glob("*.md"), *DOCS.parent.glob("*.md")]
QUIETENED = changing_traffic([(None, 30, 400, 0), (None, 2, 10, 0)])


def closed(schema):
    """The published schemas allow fields that later releases add. Today's records must have none that they lack."""
    if isinstance(schema, dict):
        copy = {key: closed(value) for key, value in schema.items()}
        return copy | {"additionalProperties": False} if "required" in copy else copy
    return schema


def validator(kind):
    registry = Registry().with_resource("explanation.json", Resource.from_contents(closed(SCHEMAS["explanation"])))
    return Draft202012Validator(closed(SCHEMAS[kind]), registry=registry)


def test_the_reference_is_that_of_the_code():
    assert (DOCS / "reference.md").read_text() == reference(), "run: python -m tests.reference"


def test_the_python_example_of_the_reference_finds_a_flood(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_csv(traffic((None, 25), ("flood", 1)), tmp_path / "flows.csv")
    exec(re.search(r"```python\n(.*?)```", reference(), re.DOTALL)[1], {})
    (alert,) = capsys.readouterr().out.splitlines()
    assert ATTACKS["flood"].source in alert


def test_records_have_exactly_the_fields_of_their_schemas():
    results = expected_results(a=traffic((None, 25), ("scan", 2), (None, 1)))
    host_attack = expected_results(a=traffic((None, 130), ("scan", 1), (None, 1), flows=60), b=QUIETENED)["scores"]
    told = [record["explanation"]["groups"][0]["finding"] for record in host_attack if record["alert"]]
    assert {finding["statistic"] for finding in told} == {"new_ports", "volume_drop"}
    results["scores"] += [*host_attack, host_attack[0] | {"learnt_as_ordinary": [Change(1)._asdict()]}]
    results["rejects"] = [reject_record(Reject(reason, "why", "f:1", "text")) for reason in REASONS]
    assert any(record["explanation"] for record in results["switches"])
    for kind in KINDS:
        assert results[kind]
        for record in results[kind]:
            validator(kind).validate(json.loads(json.dumps(record)))


def test_the_incident_in_the_readme_has_fields_of_an_incident_record():
    shown = json.loads(re.search(r"```json\n(.*?)```", (DOCS.parent / "README.md").read_text(), re.DOTALL)[1])
    assert shown["summary"].startswith(shown["source"])
    assert shown.keys() < incident(1).keys()
    validator("incidents").validate(incident(1) | shown)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_to_sections_name_a_heading(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#([^)]+)\)", page.read_text()):
        headings = re.findall(r"(?m)^#+ (.*)", (page.parent / target if target else page).read_text())
        assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
