"""Reading the input as it was read when its state was saved, although it would now be recognised in another way."""

import json
import mmap
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from job.config.inputs import Say
from job.config.model_folder import sensor_files
from job.config.saved_state import local_folder
from state.errors import UserError
from state.model_header import ModelHeader, check_model
from udfs.method.explain.sentence import printable
from udfs.reading.columns.mapping import Format
from udfs.reading.detect.matching import declared_format
from udfs.reading.flags import Flags

_MODEL_HEADER = re.compile(rb'CCS[\x01-\x1f].{4}\{"model":(\{"window":[ -~]{1,8192}?\})[,}]', re.DOTALL)
"""The start of a frame of `state.framing` whose header begins with a `ModelHeader`."""


def _state_files(resume: str | None, model: Path | None) -> Iterator[Path]:
    """Yield the files that may hold saved values. An incremental checkpoint keeps its larger ones in `shared`."""
    if not resume:
        yield from sensor_files(model) if model else ()
    elif folder := local_folder(resume.removesuffix("/_metadata")):
        yield from folder.glob("*")
        yield from folder.parent.glob("shared/**/*") if folder.name.startswith("chk-") else ()


def saved_header(resume: str | None, model: Path | None) -> ModelHeader | None:
    """Return what a local savepoint or checkpoint was made with, or else the model. None if that does not show.

    Only a running job can ask Flink for state, and the format must be known before. But Flink stores values as they
    are, so the first one is searched for.
    """
    for path in _state_files(resume, model):
        try:
            with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
                if found := _MODEL_HEADER.search(content):
                    header: ModelHeader = json.loads(found[1])
                    return header
        except (OSError, ValueError):
            continue  # A folder, an empty file, or a value that is compressed in part.
    return None


def _opens(saved: ModelHeader, format_: Format) -> bool:
    try:
        check_model(saved, format_.model(saved["window"], saved["components"]))
    except UserError:
        return False
    return True


def _ways_to_read(saved: ModelHeader, flags: Flags) -> Iterator[Flags]:
    named = replace(flags, format=saved.get("format") or flags.format) if flags.format == "auto" else flags
    continuous = named if flags.continuous is not None else replace(named, continuous=tuple(saved["continuous"]))
    both = continuous if flags.categorical is not None else replace(continuous, categorical=tuple(saved["categorical"]))
    yield from dict.fromkeys([named, continuous, both])


def format_as_saved(saved: ModelHeader | None, flags: Flags) -> Format | None:
    """Return the format under which the state opens, for input that does not show its own."""
    for tried in _ways_to_read(saved, flags) if saved else ():
        with suppress(UserError):
            if saved and (format_ := declared_format(tried)) and _opens(saved, format_):
                return format_
    return None


def flags_as_saved(
    saved: ModelHeader | None, flags: Flags, found: Format, format_with: Callable[[Flags], Format | None], say: Say
) -> Flags:
    """Return the flags under which the state opens: its format and attributes stand in for those that are not given.

    `found` is the input's format under `flags`. They stay if the input cannot be read as saved: the job then refuses.
    """
    if not saved or _opens(saved, found):
        return flags
    for tried in _ways_to_read(saved, flags):
        try:
            format_ = format_with(tried)
        except UserError:
            continue
        if format_ and _opens(saved, format_):
            attributes = ",".join([*format_.categorical, *format_.continuous])
            say(printable(f"note: as when its state was saved, the input is read as {format_.name}, with {attributes}"))
            return tried
    return flags
