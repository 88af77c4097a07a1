"""The note that a run leaves beside its results, so that later commands read its input as it did."""

import json
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path

from job.config.settings import Settings
from state.errors import UserError
from state.whole_file import write_whole

_NAME = "run.json"


def save_run(out: Path, inputs: Sequence[str], settings: Settings) -> None:
    absolute = [name if "://" in name else str(Path(name).absolute()) for name in inputs]
    kept = {name: value for name, value in vars(settings).items() if name != "flink"}  # Those may hold secrets.
    write_whole(out / _NAME, json.dumps({"schema": 1, "inputs": absolute, "settings": kept}, indent=2).encode())


def has_run(out: Path) -> bool:
    return (out / _NAME).exists()


def load_run(out: Path) -> tuple[list[str], Settings]:
    """Return the run's inputs and settings."""
    try:
        saved = json.loads((out / _NAME).read_text())
        known = {setting.name for setting in fields(Settings)}
        settings = {name: value for name, value in saved["settings"].items() if name in known}
        settings |= {name: tuple(value) for name, value in settings.items() if isinstance(value, list)}
        return saved["inputs"], Settings(**settings)
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise UserError(f"{out} is not the --out folder of a run: it has no readable {_NAME}") from None
