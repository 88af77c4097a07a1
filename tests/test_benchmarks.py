import pytest

from benchmarks.baselines import BASELINES
from benchmarks.streams import read_stream
from job.synthetic import write_csv
from tests.helpers import traffic
from udfs.reading.flags import Flags


@pytest.mark.parametrize("name", BASELINES)
def test_each_baseline_finds_a_plain_attack(name, tmp_path):
    write_csv(traffic((None, 25), ("slowloris", 4), (None, 5), flows=100), tmp_path / "flows.csv")
    stream = read_stream(tmp_path, Flags(label_field="Label"), 30)
    assert stream.model.categorical == ("port",)
    assert stream.attack.sum() == 4
    assert stream.grade(BASELINES[name](stream, 0))[0] > 0.9
