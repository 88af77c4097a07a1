"""Result folders that are written by hand."""

import json

from udfs.timestamps import iso_time


def score(number, value=0.5, regime=0, sensor="a", summary="9 flows to port 21; normally none"):
    return {
        "sensor": sensor,
        "window_start": iso_time(30e6 * number),
        "window_end": iso_time(30e6 * (number + 1)),
        "flows": 100 + number % 7,
        "score": value,
        "threshold": 3.0,
        "alert": value > 3,
        "warming_up": False,
        "regime": regime,
        "normal_regime": 0,
        "explanation": {"summary": summary} if value > 3 else None,
    }


def write_results(folder, **kinds):
    for kind, records in kinds.items():
        (folder / kind).mkdir(parents=True, exist_ok=True)
        (folder / kind / "part.jsonl").write_text("".join(json.dumps(record) + "\n" for record in records))
    return folder
