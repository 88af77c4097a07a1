import json

import pytest

from job.cli import main
from job.config.run_file import save_run
from job.config.settings import Settings
from udfs.timestamps import iso_time

#         label     score  alert  regime
WINDOWS = [
    ("BENIGN", 9.0, False, 0),  # warming up
    ("BENIGN", 0.1, False, 0),
    ("scan", 0.5, False, 0),
    ("scan", 5.0, True, 1),
    ("BENIGN", 4.0, True, 0),
    ("flood", 6.0, True, 2),
]


@pytest.fixture
def out(tmp_path):
    rows = [
        f"{30 * at + second},80,{label}"
        for at, (labels, *_) in enumerate(WINDOWS)
        for second, label in ((1, ""), (10, labels))
    ]
    (tmp_path / "flows.csv").write_text("\n".join(["time,port,Label", *rows]))
    (tmp_path / "scores").mkdir()
    with (tmp_path / "scores" / "part.jsonl").open("w") as file:
        for at, (_, score, alert, regime) in enumerate(WINDOWS):
            times = {"window_start": iso_time(at * 30e6), "window_end": iso_time((at + 1) * 30e6)}
            record = {"sensor": "default", **times, "flows": 2, "nll_bits": -score, "score": score}
            print(json.dumps(record | {"alert": alert, "regime": regime, "warming_up": at == 0}), file=file)
    save_run(tmp_path, [str(tmp_path / "flows.csv")], Settings(time_field="time", categorical=("port",)))
    return str(tmp_path)


def test_grades_worked_out_on_paper(out, capsys):
    main(["evaluate", out, "--label-field", "label", "--json"])
    grades = json.loads(capsys.readouterr().out)
    assert (grades["windows"], grades["attack_windows"]) == (5, 3)
    assert (grades["roc_auc"], grades["pr_auc"]) == pytest.approx((5 / 6, (1 + 1 + 3 / 4) / 3))
    assert (grades["nll_bits"]["roc_auc"], grades["flow_count"]["roc_auc"]) == pytest.approx((1 / 6, 0.5))
    assert (grades["attack_windows_alerted"], grades["false_alert_rate"]) == pytest.approx((2 / 3, 1 / 2))
    assert grades["regime_ari"] == pytest.approx((1 - 0.6) / (2.5 - 0.6))
    assert grades["labels"]["scan"] == {
        "windows": 2,
        "alerted": 0.5,
        "episodes": 1,
        "episodes_alerted": 1,
        "seconds_to_first_alert": 50.0,
        "regimes": {"default/0": 1, "default/1": 1},
    }


def test_with_no_attack_there_is_no_auc_but_a_false_alert_rate(out, capsys):
    main(["evaluate", out, "--label-field", "Label", "--benign", "*"])
    assert "Alerts on - of attack windows and 60.00% of the others" in capsys.readouterr().out


def test_mistakes_are_named(out, tmp_path, capsys):
    (tmp_path / "other.csv").write_text("time,port,Label\n1,80,x\n")
    for arguments, message in [
        ([out, "--label-field", "class"], "no field 'class'"),
        ([out, str(tmp_path / "other.csv"), "--label-field", "Label"], "give the flows that the run read"),
        ([out + "/scores", "--label-field", "Label"], "not the --out folder of a run"),
    ]:
        with pytest.raises(SystemExit):
            main(["evaluate", *arguments])
        assert message in capsys.readouterr().err
