"""That `score` equals the real job is tested in tests/job/flink/test_mini_cluster.py."""

import ipaddress
import re
import subprocess
import sys
from datetime import timedelta, timezone
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from cybercscope import UserError, score

from job.config.model_folder import finish_model
from job.config.plan import make_plan
from job.config.settings import Settings
from job.flink.in_process import run_in_process
from job.notebook.schemas import SCHEMAS
from job.synthetic import ATTACKS, write_csv
from tests.helpers import traffic
from tests.reference import DOCS

TRAFFIC = traffic((None, 24), ("scan", 2), flows=30, attack_flows=300)
NAMES = {
    "Timestamp": "time",
    "Src IP": "src",
    "Dst IP": "dst",
    "Dst Port": "port",
    "Total Length of Fwd Packet": "bytes",
}
FLOWS = TRAFFIC.select(list(NAMES)).rename_columns(list(NAMES.values())).to_pandas()
FLOWS = FLOWS.assign(time=pd.to_datetime(FLOWS["time"], utc=True), bytes=FLOWS["bytes"].round())
ATTRIBUTES = {"categorical": ["port"], "continuous": ["bytes"]}
SETTINGS = {"time_field": "time", **ATTRIBUTES}
SCANNER = ATTACKS["scan"].source


@cache
def plain_results():
    results = score(FLOWS, **SETTINGS)
    assert (results.incidents["source"].to_pylist(), len(results.scores)) == ([SCANNER] * 2, 26)
    return results


def every_other(column, change):
    return pd.Series([change(value) if at % 2 else value for at, value in enumerate(column)], dtype=object)


def in_zone(zone):
    return FLOWS["time"].dt.tz_convert(zone)


def with_odd_columns():
    odd = pd.Series([[1], {"a": {}}, "\ud800", b"\xff", 2**70, object(), None] * len(FLOWS))[: len(FLOWS)]
    others = {"odd": odd, 7: None, "complex": 1j, "cut": pd.cut(FLOWS["bytes"], 3), "big": 2**70, "text": "\ud800"}
    others |= {"sparse": pd.arrays.SparseArray(FLOWS["bytes"]), "half": np.float16(1), "set": [{1}] * len(FLOWS)}
    return pd.concat([FLOWS, pd.DataFrame(others), FLOWS[["port"]] + 1], axis=1)


def with_views():
    table = pa.Table.from_pandas(FLOWS).drop_columns(["src", "dst"])
    table = table.append_column("src", pa.array(FLOWS["src"].tolist(), pa.string_view()))
    return table.append_column("dst", pa.array(FLOWS["dst"], pa.large_string()).dictionary_encode())


FORMS = {
    "shuffled": (lambda: FLOWS.sample(frac=1, random_state=0), SETTINGS),
    "time index": (lambda: FLOWS.set_index("time"), ATTRIBUTES),
    "nameless index": (lambda: FLOWS.set_index("time").rename_axis(None), ATTRIBUTES),
    "index and column": (lambda: FLOWS.set_index("time", drop=False), SETTINGS),
    "several levels": (lambda: FLOWS.set_index(["src", "time"]), ATTRIBUTES),
    "another zone": (lambda: FLOWS.assign(time=in_zone("dateutil/Asia/Kolkata")), SETTINGS),
    "naive": (
        lambda: FLOWS.assign(time=in_zone("Asia/Tokyo").dt.tz_localize(None)),
        SETTINGS | {"timezone": ZoneInfo("Asia/Tokyo")},
    ),
    "naive and aware": (
        lambda: FLOWS.assign(time=every_other(in_zone("+02:00"), lambda time: time.tz_localize(None))),
        SETTINGS | {"timezone": timezone(timedelta(hours=2))},
    ),
    "categoricals": (lambda: FLOWS.astype("category"), SETTINGS),
    "nullable": (FLOWS.convert_dtypes, SETTINGS),
    "backed by Arrow": (lambda: FLOWS.convert_dtypes(dtype_backend="pyarrow"), SETTINGS),
    "mixed": (lambda: FLOWS.assign(**{name: every_other(FLOWS[name], str) for name in FLOWS}), SETTINGS),
    "ports as floats": (lambda: FLOWS.astype({"port": float}), SETTINGS),
    "addresses": (
        lambda: FLOWS.assign(
            src=FLOWS["src"].map(ipaddress.ip_address), dst=FLOWS["dst"].map(ipaddress.ip_address).astype("category")
        ),
        SETTINGS,
    ),
    "dicts": (
        lambda: FLOWS.drop(columns="src").assign(source=[{"ip": one, "tags": [1, "a"]} for one in FLOWS["src"]]),
        SETTINGS,
    ),
    "odd columns": (with_odd_columns, SETTINGS),
    "Arrow": (with_views, SETTINGS),
    "record batch": (lambda: pa.RecordBatch.from_pandas(FLOWS), SETTINGS),
    "other spellings": (
        FLOWS.copy,
        {"time_field": "time", "categorical": "port", "continuous": pd.Index(["bytes"]), "format": "csv"}
        | {"window": timedelta(seconds=30), "seed": np.int64(0), "rules": None, "out": None},
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_a_table_gives_the_same_results_and_is_not_changed(form):
    make, settings = FORMS[form]
    table = make()
    before = table.copy() if isinstance(table, pd.DataFrame) else None
    assert score(table, **settings) == plain_results()
    if before is not None:
        pd.testing.assert_frame_equal(table, before)


def test_the_columns_of_zeek_and_nfstream_need_no_settings():
    zeek = {"time": "ts", "src": "id.orig_h", "dst": "id.resp_h", "port": "id.resp_p", "bytes": "orig_bytes"}
    conn = FLOWS.rename(columns=zeek).assign(conn_state="SF", duration=pd.Timedelta(seconds=30)).set_index("ts")
    nfstream = {"time": "bidirectional_last_seen_ms", "src": "src_ip", "dst": "dst_ip", "port": "dst_port"}
    flows = FLOWS.assign(time=FLOWS["time"].dt.as_unit("ms").astype(int), src2dst_bytes=FLOWS["bytes"])
    starts = plain_results().scores["window_start"].to_pandas()
    for table, delay in ((conn, "30s"), (flows.rename(columns=nfstream), "0s")):
        results = score(table)
        assert results.scores["window_start"].to_pylist() == list(starts + pd.Timedelta(delay))
        assert set(results.incidents["source"].to_pylist()) == {SCANNER}


@pytest.mark.parametrize("table", [FLOWS[:0], pd.DataFrame(), pa.table({})])
def test_an_empty_table_gives_typed_tables(table):
    for kind, result in vars(score(table, **SETTINGS)).items():
        assert (result.schema, result.to_pandas().shape) == (SCHEMAS[kind], (0, len(SCHEMAS[kind])))


def test_bad_rows_are_rejects_and_missing_values_are_not(caplog):
    flows = FLOWS[:40].astype({"bytes": object, "port": "Int64", "src": "category"})
    flows.loc[2, "time"], flows.loc[9, "bytes"] = pd.NaT, "many"
    flows.loc[4, ["bytes", "port", "src"]] = pd.NA
    results = score(flows, **SETTINGS)
    rejects = {"reason": ["bad time", "malformed"], "origin": ["table:3", "table:10"]}
    assert results.rejects.select(list(rejects)).to_pydict() == rejects
    assert sum(results.scores["flows"].to_pylist()) == 38
    assert "2 of 40 rows were rejected, such as table:3: time is missing" in caplog.text


def test_rules_threat_lists_home_networks_and_a_config_file_apply(tmp_path):
    (tmp_path / "rules.toml").write_text(f'[[mute]]\nsource = "{SCANNER}"')
    (tmp_path / "list.txt").write_text(SCANNER)
    (tmp_path / "run.toml").write_text('window = "1m"\nfollow = true\nout = "/no/such/folder"')
    assert len(score(FLOWS, rules=tmp_path / "rules.toml", **SETTINGS).incidents) == 0
    home = ipaddress.ip_network(SCANNER)
    last = score(FLOWS, intel=[tmp_path / "list.txt"], home_networks=home, **SETTINGS).incidents.to_pylist()[-1]
    assert (SCANNER in last["intel"][0], last["direction"]) == (True, "outbound")
    assert len(score(FLOWS, config=tmp_path / "run.toml", **SETTINGS).scores) == 13


def test_it_goes_on_from_the_model_of_a_run_and_leaves_that_as_it_is(tmp_path, caplog):
    is_early = FLOWS["time"] < FLOWS["time"].min().floor("30s") + pd.Timedelta(minutes=11)
    FLOWS[is_early].to_csv(tmp_path / "flows.csv", index=False)
    settings = Settings(out=str(tmp_path / "out"), time_field="time", categorical=("port",), continuous=("bytes",))
    run_in_process(plan := make_plan([str(tmp_path / "flows.csv")], settings, print))
    finish_model(plan.model_target, succeeded=True)
    model = {path: path.read_bytes() for path in (tmp_path / "out/model").iterdir()}
    assert score(FLOWS, model=tmp_path / "out", **SETTINGS).scores == plain_results().scores[22:]
    assert f"Flows left out because model has seen them: {is_early.sum():,}." in caplog.text
    assert {path: path.read_bytes() for path in (tmp_path / "out/model").iterdir()} == model


@pytest.mark.parametrize(
    ("table", "settings", "message"),
    [
        ("flows.csv", {}, "score takes a pandas DataFrame or an Arrow table, not a str"),
        (FLOWS["port"], {}, "not a Series"),
        (FLOWS, {}, "name the time_field, categorical and continuous fields of table"),
        (FLOWS, SETTINGS | {"key_field": "prot"}, "table has no field 'prot'; did you mean 'port'?"),
        (FLOWS, {"windw": "5m"}, "there is no setting 'windw'; did you mean 'window'?"),
        (FLOWS, {"window": 30}, "window must be a number with a unit"),
        (FLOWS, {"window": timedelta(microseconds=1500)}, "window must be a whole number of milliseconds"),
        (FLOWS, {"false_alert_rate": 2}, "false_alert_rate must be above 0"),
        (FLOWS, {"follow": True}, "score takes no follow: it is for live input"),
        (FLOWS, {"out": "out"}, "score takes no out"),
        (FLOWS, SETTINGS | {"rules": "no.toml"}, "no.toml: No such file"),
    ],
)
def test_a_mistake_is_named_in_the_terms_of_python(table, settings, message):
    with pytest.raises(UserError, match=re.escape(message)):
        score(table, **settings)


def test_the_example_of_the_readme_starts_no_jvm_and_leaves_no_file(tmp_path):
    write_csv(TRAFFIC, tmp_path / "flows.csv")
    (tmp_path / "tmp").mkdir()
    example = re.search(r"```python\n(.*?)```", (DOCS.parent / "README.md").read_text(), re.DOTALL)[1]
    before = "import sys, tempfile; tempfile.tempdir = 'tmp'\n"
    before += "sys.addaudithook(lambda event, given: event == 'subprocess.Popen' and print('started', given[1]))\n"
    done = subprocess.run([sys.executable, "-c", before + example], cwd=tmp_path, capture_output=True, text=True)
    assert SCANNER in done.stdout, done.stderr
    assert not re.search("started.*(java|flink)", done.stdout)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["flows.csv", "tmp"]
