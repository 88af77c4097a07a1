"""What each syntax yields: records, whose fields are found by name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import pyarrow as pa

from udfs.reading.rejects import Fault
from udfs.reading.syntax.carried import Lookback

ABSENT = ["", "-", "(empty)", "null", "NULL", "None", "NA", "N/A", "n/a", "#N/A", "NaT"]
"""What sensors and spreadsheets write where there is no value."""
Field = tuple[str, ...]
"""The names under which one field appears, in different versions of a tool."""


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """Return a name without what people change in a header: case, blanks and separators.

    >>> fold(" Dst Port") == fold("dst_port")
    True
    """
    return re.sub(r"[\s_.\-\"'\ufeff]", "", name).casefold()


def find(field: Field, names: Sequence[str]) -> int | None:
    """Return where the field stands among the names. An exact spelling wins over a folded one."""
    for name in field:
        if name in names:
            return names.index(name)
    folded = [fold(name) for name in names]
    return next((folded.index(fold(name)) for name in field if fold(name) in folded), None)


@dataclass
class Records:
    """The fields that were asked for, of the records that could be taken apart."""

    rows: np.ndarray
    """Each record's position in its block."""
    columns: dict[Field, pa.Array]
    """A field that no record has is left out."""
    faults: list[Fault] = field(default_factory=list)
    skipped_lines: int = 0
    """Other programs' lines, and those that go on with the record above them after a line break inside quotes."""
    lookback: Lookback | None = None
    """What the next block must know of these records and those above them."""
