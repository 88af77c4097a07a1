"""A model: what a finite run has learnt, as a folder with one file for each sensor.

A file is one frame of `state.framing`. Its body holds values in the same forms as keyed state, one after the other.
"""

import hashlib
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypedDict

from state.codec import encode_head, encode_regime
from state.description import Description, Model
from state.errors import UserError
from state.framing import pack, unpack
from state.incidents import PAST_INCIDENTS, PastIncidents
from state.journal import Journals
from state.memories import tables_of
from state.migrations.descriptions import open_description
from state.model_header import ModelHeader, check_model, model_header
from state.seen_flows import SeenFlows
from state.whole_file import write_whole

SUFFIX = ".ccs"


class FileHeader(TypedDict):
    model: ModelHeader
    sensor: str
    values: list[tuple[str, int, int]]
    """Each value's kind, key and length in bytes. The kinds are head, regime, hosts, incidents, flows and seen.
    "hosts" stands for the segments of all tables, as it does in keyed state."""
    crc32: int
    """Of the body."""


@dataclass
class SensorModel:
    description: Description
    """As it stood before the last windows."""
    last_windows: dict[int, list[bytes]] = field(default_factory=dict)
    """By start in milliseconds, the packed flows of the windows that the next run's input may add to."""
    past_incidents: dict[str, PastIncidents] = field(default_factory=dict)
    seen: SeenFlows = field(default_factory=SeenFlows)


@dataclass(frozen=True)
class ModelFolders:
    source: Path | None = None
    files: frozenset[str] = frozenset()
    """The folder of --model, and the files that it had when the job was submitted."""
    target: Path | None = None
    """Where a run whose input ends leaves its model."""
    rescores: bool = False
    """Whether flows that the model has seen are scored again."""


def file_name(sensor: str) -> str:
    """A sensor's name is text from the input, so it is never part of a path."""
    return hashlib.sha256(sensor.encode()).hexdigest()[:32] + SUFFIX


def write_sensor(folder: Path, sensor: str, saved: SensorModel) -> None:
    description, model = saved.description, saved.description.model
    segments = (journals := Journals()).record(tables_of(description.memories))
    values = [
        ("head", 0, encode_head(description, journals)),
        *(("regime", id_, encode_regime(regime.components)) for id_, regime in description.regimes.items()),
        *(("hosts", key, rows) for key, rows in segments.items() if rows),
        ("incidents", 0, PAST_INCIDENTS.encode(saved.past_incidents, model)),
        *(("flows", start, packed) for start, packs in saved.last_windows.items() for packed in packs),
        ("seen", 0, saved.seen.encode()),
    ]
    body, index = b"".join(value for *_, value in values), [(kind, key, len(value)) for kind, key, value in values]
    header = FileHeader(model=model_header(model), sensor=sensor, values=index, crc32=zlib.crc32(body))
    try:
        write_whole(folder / file_name(sensor), pack(header, body))
    except OSError as error:
        raise UserError(f"cannot write the model to {folder}: {error.strerror}") from None


def _read_values(path: Path, model: Model) -> list[tuple[str, int, bytes]]:
    header: FileHeader
    try:
        header, body = unpack(path.read_bytes())
        check_model(header["model"], model)
        if zlib.crc32(body) != header["crc32"]:
            raise ValueError
    except OSError as error:
        raise UserError(f"cannot read the model's file {path}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError):
        raise UserError(f"the model's file {path} is damaged") from None
    except UserError as error:
        raise UserError(f"--model {path.parent}: {error}") from None
    values, offset = [], 0
    for kind, key, length in header["values"]:
        values.append((kind, key, bytes(body[offset : offset + length])))
        offset += length
    return values


def window_of(path: Path) -> int | None:
    """Return the length of the model's windows in microseconds, or None if the file cannot be read."""
    try:
        return int(unpack(path.read_bytes())[0]["model"]["window"])
    except (OSError, ValueError, KeyError, TypeError, UserError):
        return None


def check_sensor(path: Path, model: Model) -> None:
    """Raise UserError if the file is damaged, or was made with other settings."""
    _read_values(path, model)


def read_sensor(path: Path, model: Model) -> SensorModel:
    values = _read_values(path, model)

    def of_kind(wanted: str) -> dict[int, bytes]:
        return {key: value for kind, key, value in values if kind == wanted}

    description, _ = open_description(of_kind("head")[0], of_kind("regime"), Journals(of_kind("hosts")), model)
    saved = SensorModel(description, {}, PAST_INCIDENTS.decode(of_kind("incidents")[0], model))
    for kind, start, packed in values:
        if kind == "flows":
            saved.last_windows.setdefault(start, []).append(packed)
    if seen := of_kind("seen").get(0):
        saved.seen = SeenFlows.decode(seen)
    else:
        last_start = max(saved.last_windows) * 1000 if saved.last_windows else description.last_start
        saved.seen = SeenFlows.presumed(description.windows + len(saved.last_windows), last_start, model.window)
    return saved
