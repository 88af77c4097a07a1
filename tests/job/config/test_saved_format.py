"""State opens with no flag, although its input is now recognised as another format or with other attributes."""

from dataclasses import replace
from pathlib import Path

import pytest

from job.config.plan import make_plan
from job.config.saved_format import saved_header
from job.config.settings import Settings
from job.config.topics import Topic
from job.flink.kafka_source import _reader
from state.description import Model
from state.errors import UserError
from state.incidents import PAST_INCIDENTS
from tests.udfs.reading.formats.test_ecs_events import COUNTS, OUT, PFSENSE
from tests.udfs.reading.formats.test_exporters import as_csv
from tests.udfs.reading.formats.test_formats import lines
from tests.udfs.reading.helpers import write

WINDOW, COMPONENTS = Settings.window, Settings.components
TWO_WAY = "fwd_bytes", "bwd_bytes", "fwd_packets", "bwd_packets"
ONE_WAY = ("port", "protocol", "direction"), ("duration", "bytes", "packets"), COMPONENTS, ("port", "direction")
CHANGED = {
    # An input, and the model that an earlier release made of it.
    "format": (
        lines(OUT | PFSENSE | {"network.transport": "igmp", "network.packets": 8}, OUT | PFSENSE),
        Model(WINDOW, *ONE_WAY, "ecs-netflow"),
    ),
    "attributes": (as_csv(OUT | COUNTS), Model(WINDOW, ("port", "protocol"), TWO_WAY, COMPONENTS, (), "ecs")),
}
PLACES = {
    "savepoint": {"savepoints/savepoint-a/_metadata": None},
    "checkpoint": {"checkpoints/a/chk-7/_metadata": b"", "checkpoints/a/shared/table": None},
}


def resumed(tmp_path, content, model, place="savepoint", **settings):
    """Return the plan, its notes and a value of the state, which stands among Flink's own bytes."""
    value, notes = PAST_INCIDENTS.encode({}, model), []
    for name, own in PLACES[place].items():
        path = tmp_path / "out/state" / name
        write(path.parent, {path.name: b"\x49\x60\x67\x2dCCS" + value + b"\x00}" if own is None else own})
    logs = write(tmp_path / "logs", {"flows": content})
    settings = Settings(out=str(tmp_path / "out"), follow=True, resume="auto", **settings)
    return make_plan([str(logs)], settings, notes.append), " ".join(notes), value


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("changed", CHANGED)
def test_followed_files_are_read_as_their_state_was_made(tmp_path, changed, place):
    plan, notes, _ = resumed(tmp_path, *CHANGED[changed], place)
    assert plan.model(plan.source.format) == CHANGED[changed][1]
    assert "as when its state was saved" in notes


def test_a_topic_is_read_as_its_state_was_made(tmp_path):
    content, model = CHANGED["format"]
    plan, _, _ = resumed(tmp_path, content, model, format="ecs-netflow")
    plan = replace(plan, settings=Settings())
    reader = _reader(Topic((), "flows"), content.encode().splitlines(), plan, print)
    assert plan.model(reader.reader.format) == model


@pytest.mark.parametrize("changed", CHANGED)
def test_finite_files_are_read_as_their_model_was_made(tmp_path, changed):
    content, model = CHANGED[changed]
    write(tmp_path / "model", {"a.ccs": PAST_INCIDENTS.encode({}, model)})
    settings = Settings(out=str(tmp_path / "out"), model=str(tmp_path / "model"))
    plan = make_plan([str(write(tmp_path / "logs", {"flows": content}))], settings, print)
    assert plan.model(plan.source[0].format) == model


@pytest.mark.parametrize(("saved_format", "flags"), [("zeek", {}), ("ecs-netflow", {"format": "ecs"})])
def test_state_of_other_input_or_against_a_flag_is_still_refused(tmp_path, saved_format, flags):
    plan, _, value = resumed(tmp_path, CHANGED["format"][0], Model(WINDOW, *ONE_WAY, saved_format), **flags)
    with pytest.raises(UserError, match=f"made from {saved_format} records, and this input is ecs,"):
        PAST_INCIDENTS.decode(value, plan.model(plan.source.format))


def test_the_header_of_a_released_model_is_found():
    header = saved_header(None, Path(__file__).parents[2] / "state/version_2/model")
    assert header["categorical"] == ["port"]
