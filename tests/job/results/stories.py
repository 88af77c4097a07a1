"""Incidents from which to make cases. Times are hours since the epoch."""

from tests.job.commands.results import incident
from udfs.timestamps import iso_time

DESK, FILES, RESOLVER, STRANGER = "10.1.0.31", "10.1.0.10", "10.1.0.2", "192.0.2.7"
_PORTS = {"guessing": "22", "tunnel": "53", "scan": None}


def did(source, behaviour, destination, hour, hours=0.25, sensor="hq", **fields):
    start, end = iso_time(round(hour * 3600e6)), iso_time(round((hour + hours) * 3600e6))
    inside = [(host or "10.").startswith("10.") for host in (source, destination)]
    told = {
        "id": f"{sensor}-{source}-{behaviour}-{destination}-{hour}",
        "behaviour": behaviour,
        "direction": "inbound" if not inside[0] else "internal" if inside[1] else "outbound",
        "destination": destination,
        "port": _PORTS.get(behaviour, "443"),
        "since": start,
        "start": start,
        "end": end,
    }
    return incident(0, "closed", source, sensor=sensor, summary=f"{source} did {behaviour}") | told | fields


BEACON = did(DESK, "beacon", "203.0.113.5", 0, 8, names=["sync.example"])
GUESSING = did(DESK, "guessing", FILES, 2)
GUESSING_AT_DC = did(DESK, "guessing", FILES, 2.01, sensor="dc")
UPLOAD = did(FILES, "upload", "198.51.100.9", 4, sensor="dc")
STORY = [BEACON, GUESSING, GUESSING_AT_DC, UPLOAD]
