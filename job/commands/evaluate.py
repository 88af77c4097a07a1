"""`cybercscope evaluate`: a run's results against labels."""

import json
import statistics
from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from job.commands.labels import BENIGN, Labels, WindowLabels
from job.launcher.terminal import count
from job.results.files import read_results, time_of
from state.errors import UserError
from udfs.method.explain.sentence import printable


class _Graded(NamedTuple):
    record: dict[str, Any]
    labels: WindowLabels


def _join(folder: Path, labels: Labels) -> list[_Graded]:
    """Return the windows past the warm-up, by sensor and time."""
    records = {(record["sensor"], time_of(record)): record for record in read_results(folder, "scores")}
    if not records:
        raise UserError(f"{folder} holds no scores")
    for key, record in records.items():
        if key not in labels:
            raise UserError(
                f"the labelled input has no flow of sensor {key[0]!r} in the window at {record['window_start']}: "
                "give the flows that the run read"
            )
    graded = [_Graded(record, labels[key]) for key, record in sorted(records.items()) if not record["warming_up"]]
    if not graded:
        raise UserError("every window is still warming up: there is nothing to grade")
    return graded


def _episodes(windows: list[_Graded]) -> Iterator[tuple[str, float | None]]:
    """Yield each unbroken run of one attack, with the seconds from its first flow to the end of its first alert."""
    for (_, kind), run in groupby(windows, lambda window: (window.record["sensor"], window.labels.kind)):
        if kind != BENIGN:
            episode = list(run)
            ends = (time_of(window.record, "window_end") for window in episode if window.record["alert"])
            yield kind, next(((end - (episode[0].labels.first_attack or 0)) / 1e6 for end in ends), None)


def _alert_share(windows: list[_Graded]) -> float | None:
    return statistics.fmean(window.record["alert"] for window in windows) if windows else None


def grade(folder: Path, labels: Labels) -> dict[str, Any]:
    """A window is an attack window if it holds any flow that is not benign."""
    try:
        from sklearn import metrics
    except ImportError:
        raise UserError(
            "evaluate needs scikit-learn: install the extra `evaluate`, or pip install scikit-learn"
        ) from None
    windows = _join(folder, labels)
    kinds = [window.labels.kind for window in windows]
    attack = [kind != BENIGN for kind in kinds]
    regimes = [f"{window.record['sensor']}/{window.record['regime']}" for window in windows]
    episodes = list(_episodes(windows))

    def ranking(field: str) -> dict[str, float | None]:
        values = [window.record[field] for window in windows]
        graders = {"roc_auc": metrics.roc_auc_score, "pr_auc": metrics.average_precision_score}
        return {name: float(by(attack, values)) if len(set(attack)) == 2 else None for name, by in graders.items()}

    def of_kind(kind: str) -> dict[str, Any]:
        positions = [at for at, other in enumerate(kinds) if other == kind]
        delays = [delay for other, delay in episodes if other == kind]
        caught = [delay for delay in delays if delay is not None]
        return {
            "windows": len(positions),
            "alerted": _alert_share([windows[at] for at in positions]),
            "episodes": len(delays),
            "episodes_alerted": len(caught),
            "seconds_to_first_alert": statistics.median(caught) if caught else None,
            "regimes": dict(Counter(regimes[at] for at in positions).most_common()),
        }

    # Regime ids are a sensor's own, so one kind on two sensors counts as two.
    per_sensor = [f"{window.record['sensor']}/{kind}" for window, kind in zip(windows, kinds, strict=True)]
    return {
        "schema": 1,
        "windows": len(windows),
        "attack_windows": sum(attack),
        **ranking("score"),
        "nll_bits": ranking("nll_bits"),
        "flow_count": ranking("flows"),
        "attack_windows_alerted": _alert_share([window for window in windows if window.labels.attacks]),
        "false_alert_rate": _alert_share([window for window in windows if not window.labels.attacks]),
        "regime_ari": float(metrics.adjusted_rand_score(per_sensor, regimes)),
        "labels": {kind: of_kind(kind) for kind in sorted(set(kinds))},
    }


def _lines(grades: dict[str, Any]) -> Iterator[str]:
    def show(value: float | None, form: str) -> str:
        return "-" if value is None else format(value, form)

    yield f"{count(grades['windows'], 'window')} after the warm-up, {grades['attack_windows']:,} with an attack.\n"
    yield f"{'':12}{'ROC-AUC':>9}{'PR-AUC':>9}"
    for name, of_label in (("score", grades), ("nll_bits", grades["nll_bits"]), ("flow count", grades["flow_count"])):
        yield f"{name:12}{show(of_label['roc_auc'], '.3f'):>9}{show(of_label['pr_auc'], '.3f'):>9}"
    yield (
        f"\nAlerts on {show(grades['attack_windows_alerted'], '.1%')} of attack windows "
        f"and {show(grades['false_alert_rate'], '.2%')} of the others."
    )
    yield f"Regimes against labels: adjusted Rand index {grades['regime_ari']:.3f}.\n"
    yield f"{'label':28}{'windows':>8}{'alerted':>9}{'episodes':>10}{'first alert':>13}  sensor/regime (windows)"
    for kind, of_label in grades["labels"].items():
        caught = f"{of_label['episodes_alerted']}/{of_label['episodes']}" if of_label["episodes"] else "-"
        delay = "-" if of_label["seconds_to_first_alert"] is None else f"{of_label['seconds_to_first_alert']:,.0f} s"
        regimes = ", ".join(f"{name} ({windows})" for name, windows in list(of_label["regimes"].items())[:4])
        yield printable(
            f"{kind[:27]:28}{of_label['windows']:>8,}{of_label['alerted']:>9.1%}{caught:>10}{delay:>13}  {regimes}"
        )


def evaluate(folder: Path, labels: Labels, *, as_json: bool) -> None:
    grades = grade(folder, labels)
    print(json.dumps(grades, indent=2) if as_json else "\n".join(_lines(grades)))
