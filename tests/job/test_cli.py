from pathlib import Path

import pytest

from job.cli import main, make_parser
from job.commands import run
from job.config.settings import load_settings
from job.launcher.outcome import explain_failure

FIELDS = "--time-field time --categorical port --continuous bytes"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(run, "supervise", lambda *_: pytest.fail("the JVM would have started"))
    Path("flows.csv").write_text("time,port,bytes\n1700000000,80,10\n")
    Path("empty.csv").touch()
    Path("used/scores").mkdir(parents=True)
    Path("used/scores/part.jsonl").write_text("{}\n")
    Path("typo.toml").write_text('windw = "1m"')
    Path("broken.toml").write_text("window = ")
    Path("wrong.toml").write_text("components = true")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.csv --out out", "no such file or folder: absent.csv"),
        ("empty.csv --out out", "nothing to read in empty.csv"),
        ("flows.csv --out out", "not recognised"),
        (f"flows.csv {FIELDS}", "--out DIR"),
        (f"flows.csv --out out {FIELDS}s", "no field 'bytess'; did you mean 'bytes'?"),
        (f"flows.csv --out out {FIELDS} --key-field host", "no field 'host'"),
        ("flows.csv --out out --time-field when", "no field 'when'"),
        ("flows.csv --out out --time-field time", "--categorical and --continuous"),
        (f"flows.csv --out used {FIELDS}", "already holds results"),
        (f"flows.csv --out flows.csv {FIELDS}", "cannot write to"),
        ("flows.csv --out out --window 30", "--window must be a number with a unit"),
        ("flows.csv --out out --window 0s", "--window must be from 1ms"),
        ("flows.csv --out out --components 1", "--components must be a whole number from 2"),
        ("flows.csv --out out --timezone Mars", "--timezone must be a zone"),
        ("flows.csv --out out --config typo.toml", "no setting 'windw'; did you mean 'window'?"),
        ("flows.csv --out out --config broken.toml", "not valid TOML"),
        ("flows.csv --out out --config wrong.toml", "wrong.toml: components must be"),
        ("flows.csv --out out --config absent.toml", "cannot read absent.toml"),
        ("kafka://nohost/flows --out out --connector-jar absent.jar", "run `cybercscope connector`"),
        ("s3://bucket/flows --out out", "s3:// is not supported"),
        (f"flows.csv --out out {FIELDS} --resume latest", "finite files saves no state"),
        (f"flows.csv --out out {FIELDS} --follow --resume used", "not a savepoint or checkpoint"),
        (f". --out out {FIELDS} --follow", "inside a folder that is followed"),
        ("flows.csv --out out --false-alert-rate 5", "must be above 0 and at most 0.1"),
        (f"flows.csv --out out {FIELDS} --rules typo.toml", "typo.toml, line 1: each rule must begin"),
        (f"flows.csv --out out {FIELDS} --rules absent.toml", "absent.toml: No such file"),
        (f"flows.csv --out out {FIELDS} --model used", "used is not a model"),
        (f"flows.csv --out used {FIELDS} --follow --resume auto --state-dir s3://b", "needs a local --state-dir"),
        ("flows.csv --out out --speed 3", "unrecognized arguments: --speed"),
    ],
)
def test_a_mistake_gets_one_line_before_the_jvm_starts(arguments, message, capsys):
    with pytest.raises(SystemExit) as stopped:
        main(["run", *arguments.split()])
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert stopped.value.code == 2
    assert not Path("out").exists()


def test_a_flag_wins_over_the_file_and_the_file_over_the_default():
    Path("s.toml").write_text('window = "2m"\nseed = 4\ncontinuous = ["a", "b"]\nkey-field = "host"')
    settings = load_settings(make_parser().parse_args(["run", "x", "--config", "s.toml", "--seed", "7"]))
    assert (settings.window, settings.seed, settings.components) == (120_000_000, 7, 48)
    assert (settings.continuous, settings.key_field) == (("a", "b"), "host")


def test_a_trace_is_cut_to_its_cause():
    trace = "x.JobException: failed\n\tat a.b(C.java)\nCaused by: java.io.IOException: No space left on device\n\tat d"
    assert explain_failure(trace) == "the job failed: IOException: No space left on device"


def test_a_killed_worker_is_named_in_place_of_its_broken_connection():
    trace = "java.lang.RuntimeException: none\nCaused by: io.grpc.StatusRuntimeException: CANCELLED: call cancelled"
    assert explain_failure(trace).startswith("a Python worker ended with no message")
    wrapped = "Traceback\nCaused by: io.grpc.StatusRuntimeException: io.grpc.StatusRuntimeException: CANCELLED: client"
    assert explain_failure(wrapped) == explain_failure(trace)
    assert explain_failure(f"{trace}\nTraceback\nKeyError: 'x'") == "the job failed: KeyError: 'x'"


@pytest.mark.parametrize(
    ("uncached", "is_prebuilt", "is_told"), [(["k"], False, True), (["k"], True, False), ([], False, False)]
)
def test_the_user_is_told_when_each_run_must_compile_the_kernels(uncached, is_prebuilt, is_told, monkeypatch, capsys):
    monkeypatch.setattr(run, "uncached", uncached)
    monkeypatch.setattr(run, "fits_this_machine", lambda: is_prebuilt)
    with pytest.raises(pytest.fail.Exception, match="the JVM would have started"):
        main(["run", *f"flows.csv --out out {FIELDS}".split()])
    assert ("set NUMBA_CACHE_DIR" in capsys.readouterr().err) == is_told
