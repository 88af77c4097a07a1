"""State of format version 2, as it stood in Flink. Every release must open these files: never write them again.

The description holds the office after a day and 12 minutes, in which 10.0.3.7 has begun to contact new hosts.
"""

from pathlib import Path

import pyarrow as pa

from state.incidents import OPEN_INCIDENTS, PAST_INCIDENTS
from state.watermarks import WATERMARKS
from tests.helpers import drive, host_tables
from tests.state.test_keyed import RecordingState
from tests.state.test_version_1 import GROUP_OF_A
from tests.udfs.event_time import test_late_data_filter
from tests.udfs.method.detectors.hosts.office import DAY, HOUR, MINUTE, MODEL, SMB, findings, like, office, spread
from tests.udfs.operators import test_handover
from tests.udfs.transport import test_fragments
from udfs.incidents.tracker import Tracker
from udfs.rules.rules import Rules
from udfs.transport.fragments import assemble, cut, join_payloads

SAVED = Path(__file__).parent / "version_2"
RESUMED = DAY + 12 * MINUTE


def saved_description():
    state = RecordingState()
    state.head = (SAVED / "description").read_bytes()
    for name in ("regimes", "hosts"):
        getattr(state, name).update(
            {int(path.name[len(name) + 1 :]): path.read_bytes() for path in SAVED.glob(f"{name}-*")}
        )
    return state.store(MODEL).load("a")


def test_a_description_still_knows_its_hosts():
    description = saved_description()
    assert (description.windows, [table.count for table in host_tables(description)]) == (726, [112, 220, 185])
    assert list(description.holds.values()) == [(1_767_657_720_000_000, 1_767_658_200_000_000)]
    assert not any(verdict.alert for verdict in drive(office(RESUMED, HOUR), MODEL, description)[1])


def test_an_attack_that_had_begun_is_counted_on():
    contacts = like(SMB, spread(10, RESUMED, 2 * MINUTE), "10.0.3.7", [f"10.2.1.{host}" for host in range(10)])
    _, (verdict,) = drive(pa.concat_tables([office(RESUMED, 2 * MINUTE), contacts]), MODEL, saved_description())
    (finding,) = findings(verdict)
    assert (finding["host"], finding["since"], finding["total"]) == ("10.0.3.7", "2026-01-06T00:00:00Z", 70)


def test_a_model_goes_on_in_the_middle_of_a_window(tmp_path):
    flows = test_handover.FLOWS.filter(test_handover.POSITIONS >= 30.5)
    scores, incidents = test_handover.run(flows, tmp_path / "next", SAVED / "model")
    assert (scores[0]["flows"], scores[0]["warming_up"]) == (test_handover.EXPECTED[30]["flows"], False)
    assert (incidents[0]["source"], incidents[0]["regime"], incidents[0]["seen_before"]) == ("203.0.113.66", 1, 1)


def test_an_open_incident_closes_under_its_id_and_is_counted_with_the_earlier_one():
    model = test_handover.MODEL
    saved = (
        schema.decode((SAVED / schema.state_name).read_bytes(), model) for schema in (OPEN_INCIDENTS, PAST_INCIDENTS)
    )
    tracker = Tracker("a", model, Rules(), *saved)
    (record,) = tracker.close_all("quiet")
    assert (record["id"], record["start"], len(record["samples"])) == ("6cc37b7b6583ba3f", "2026-01-05T01:10:00Z", 10)
    assert tracker.past["source 203.0.113.66"].number == 2


def test_a_compressed_fragment_gives_its_flows():
    window = assemble(10_000, [(SAVED / "compressed-fragment").read_bytes()], test_fragments.MODEL)
    assert window.times.tolist() == [19_999_999, 10_000_000, 15_000_000] * 100
    assert (window.sources.to_pylist(), window.values.tolist()) == (["v", "y", "z"] * 100, [[1, 4, 5] * 100])


def test_a_fragment_with_no_marks_of_local_ends_joins_one_that_has_them():
    old, model = (SAVED / "compressed-fragment").read_bytes(), test_fragments.MODEL
    new = list(cut("a", test_fragments.FLOWS, model))[1].payload
    for payloads in ([old, new], [join_payloads(old, new, model)]):
        assert assemble(10_000, payloads, model).local.tolist() == [0] * 300 + [1, 2, 3]


def test_a_watermark_that_has_jumped_still_comes_back():
    stream = test_late_data_filter.Stream()
    stream.groups = {str(GROUP_OF_A): WATERMARKS.decode((SAVED / "clocks").read_bytes(), test_late_data_filter.MODEL)}
    stream.send(range(133, 150))
    assert (len(stream.rejects), stream.closed) == (4, [("a", 130, 3)])
