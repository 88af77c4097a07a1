"""The folders of a model: the one that --model names, and the one that a finite run leaves."""

import os
import shutil
from pathlib import Path

from state.description import Model
from state.errors import UserError
from state.model_file import SUFFIX, check_sensor

NAME = "model"
_UNFINISHED = ".model-of-process-"


def unfinished_model(folder: Path) -> Path:
    """Return where this run writes its model until it has succeeded. Runs into Kafka may share one state folder."""
    return folder / f"{_UNFINISHED}{os.getpid()}"


def _remove_those_of_killed_runs(folder: Path) -> None:
    for path in folder.glob(f"{_UNFINISHED}*"):
        if not Path("/proc", path.name.removeprefix(_UNFINISHED)).exists():
            shutil.rmtree(path, ignore_errors=True)


def sensor_files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob(f"*{SUFFIX}") if not path.name.startswith("."))


def find_model(given: str) -> Path:
    """Return the folder that --model means: a model, or the --out of the run that left one."""
    for folder in (Path(given).absolute(), Path(given).absolute() / NAME):
        if sensor_files(folder):
            return folder
    raise UserError(f"{given} is not a model: give the folder `model` that a finished run over files left in its --out")


def check_model_folder(folder: Path, model: Model) -> frozenset[str]:
    """Refuse a model that is damaged or was made with other settings. Return the names of its files."""
    files = sensor_files(folder)
    for path in files:
        check_sensor(path, model)
    return frozenset(path.name for path in files)


def start_model(target: Path, source: Path | None) -> None:
    """Fill the folder with the earlier model, so that a sensor which this run does not see is not forgotten."""
    if source and target.resolve() == source.resolve():
        return
    _remove_those_of_killed_runs(target.parent)
    shutil.rmtree(target, ignore_errors=True)
    target.mkdir(parents=True)
    for path in sensor_files(source) if source else ():
        shutil.copyfile(path, target / path.name)


def finish_model(unfinished: Path, *, succeeded: bool) -> None:
    if not succeeded or not sensor_files(unfinished):
        shutil.rmtree(unfinished, ignore_errors=True)
        return
    final, replaced = unfinished.with_name(NAME), unfinished.with_name(".model-replaced")
    shutil.rmtree(replaced, ignore_errors=True)
    if final.exists():
        final.rename(replaced)
    unfinished.rename(final)
    shutil.rmtree(replaced, ignore_errors=True)
