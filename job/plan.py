"""A run, checked as far as it can be before a JVM starts."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from job.inputs import open_files
from job.result_files import KINDS, result_files
from job.run_file import save_run
from job.settings import Settings
from state.description import Model
from state.errors import UserError
from udfs.method.options import Options
from udfs.reading.reader import InputFile
from udfs.reading.recognition import Flags

LARGE_FILE = 32 << 20
"""Bytes from which it pays to start several workers, and to share one file among them."""


@dataclass(frozen=True)
class Plan:
    settings: Settings
    model: Model
    options: Options
    files: list[InputFile]
    out: Path
    parallelism: int
    progress: Path | None = None
    """Where the workers leave their tallies, on a local run."""


def _prepare_folder(out: Path) -> None:
    if any(result_files(out, kind) for kind in KINDS):
        raise UserError(f"{out} already holds results: remove them, or give another --out")
    try:
        for kind in KINDS:
            (out / kind).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(f"cannot write to {out}: {error.strerror}") from None


def make_plan(inputs: Sequence[str], settings: Settings) -> Plan:
    if not settings.out:
        raise UserError("say where the results go, with --out DIR")
    files = open_files(inputs, settings.part(Flags))
    format_ = files[0].reader.format
    model = Model(settings.window, tuple(format_.categorical), tuple(format_.continuous), settings.components)
    large = sum(file.path.stat().st_size for file in files) >= LARGE_FILE
    parallelism = settings.parallelism or (min(os.cpu_count() or 1, 4) if large else 1)
    out = Path(settings.out).absolute()
    _prepare_folder(out)
    save_run(out, inputs, settings)
    return Plan(settings, model, settings.part(Options, units=format_.units), files, out, parallelism)
