"""The profiles of each sensor's regimes."""

from collections import defaultdict

from job.commands.report.selection import Selection
from job.results.files import Record, Results, time_of

_LEADING = 5
"""The components that are drawn of a regime, but for ordinary traffic, which is drawn as the mixture of all."""


def _attribute(name: str, record: Record) -> Record:
    """Return the typical value, the share of zeros, and the weight, shape and mean of each Gamma that is drawn.

    A small plot shows no more than two digits of those.
    """
    parts = [(component["share"], component["continuous"][name]) for component in record["components"]]
    drawn = [(share, gamma) for share, gamma in parts if gamma.get("shape") and gamma.get("mean")]
    gammas = [
        [float(f"{value:.2g}") for value in (share * (1 - gamma["zero_share"]), gamma["shape"], gamma["mean"])]
        for share, gamma in drawn[: None if record["base"] else _LEADING]
    ]
    zeros = sum(share * (gamma.get("zero_share") or 0) for share, gamma in parts)
    return {"name": name, **record["continuous"][name], "zeros": round(zeros, 3), "gammas": gammas}


def read_profiles(results: Results, selection: Selection) -> dict[str, dict[int, Record]]:
    """Return each regime's latest profile, with the sentence that it was opened with."""
    latest: dict[tuple[str, int], Record] = {}
    for record in results.read("regimes"):
        key = record["sensor"], record["regime"]
        if selection.has_sensor(key[0]) and time_of(record, "time") >= time_of(latest.get(key, record), "time"):
            latest[key] = record
    sensors: dict[str, dict[int, Record]] = defaultdict(dict)
    for (sensor, regime), record in latest.items():
        sensors[sensor][regime] = {
            "time": time_of(record, "time") // 1000,
            "base": record["base"],
            "categorical": record["categorical"],
            "continuous": [_attribute(name, record) for name in record["continuous"]],
        }
    for switch in results.read("switches"):
        if switch.get("explanation") and (profile := sensors[switch["sensor"]].get(switch["to_regime"])):
            profile["summary"] = switch["explanation"]["summary"]
    return sensors
