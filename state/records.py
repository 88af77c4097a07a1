"""State that is a map of small records by name, saved as one JSON header."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypedDict, TypeVar

from state.description import Model
from state.framing import pack, unpack
from state.model_header import ModelHeader, check_model, model_header

Record = TypeVar("Record")


class RecordsHeader(TypedDict):
    model: ModelHeader
    content: dict[str, Any]


@dataclass(frozen=True)
class RecordSchema(Generic[Record]):
    """Maps a kind of record to its saved form and back, so that a field can be renamed without breaking savepoints."""

    state_name: str
    to_saved: Callable[[Record], Any]
    from_saved: Callable[[Any], Record]

    def encode(self, records: dict[str, Record], model: Model) -> bytes:
        content = {name: self.to_saved(record) for name, record in records.items()}
        return pack(RecordsHeader(model=model_header(model), content=content))

    def decode(self, saved: bytes, model: Model) -> dict[str, Record]:
        """Raise UserError if the records were saved under other settings."""
        header: RecordsHeader = unpack(saved)[0]
        check_model(header["model"], model)
        return {name: self.from_saved(record) for name, record in header["content"].items()}
