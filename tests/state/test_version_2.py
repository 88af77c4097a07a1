"""State of format version 2, as it stood in Flink. Every release must open these files: never write them again.

They hold the office after a day and 12 minutes, in which 10.0.3.7 has begun to contact new hosts.
"""

from pathlib import Path

import pyarrow as pa

from state.keyed import DescriptionStore
from tests.helpers import drive
from tests.state.test_keyed import RecordingState
from tests.udfs.method.hosts.office import DAY, HOUR, MINUTE, MODEL, SMB, findings, like, office, spread

SAVED = Path(__file__).parent / "version_2"
RESUMED = DAY + 12 * MINUTE


def saved_description():
    state = RecordingState()
    state.head = (SAVED / "description").read_bytes()
    for name in ("regimes", "hosts"):
        getattr(state, name).update(
            {int(path.name[len(name) + 1 :]): path.read_bytes() for path in SAVED.glob(f"{name}-*")}
        )
    return DescriptionStore(state, MODEL).load("a")


def test_a_description_still_knows_its_hosts():
    description = saved_description()
    assert (description.windows, [table.count for table in description.hosts.tables]) == (726, [112, 220, 185])
    assert list(description.holds.values()) == [(1_767_657_720_000_000, 1_767_658_200_000_000)]
    assert not any(verdict.alert for verdict in drive(office(RESUMED, HOUR), MODEL, description)[1])


def test_an_attack_that_had_begun_is_counted_on():
    contacts = like(SMB, spread(10, RESUMED, 2 * MINUTE), "10.0.3.7", [f"10.2.1.{host}" for host in range(10)])
    _, (verdict,) = drive(pa.concat_tables([office(RESUMED, 2 * MINUTE), contacts]), MODEL, saved_description())
    (finding,) = findings(verdict)
    assert (finding["host"], finding["since"], finding["total"]) == ("10.0.3.7", "2026-01-06T00:00:00Z", 70)
