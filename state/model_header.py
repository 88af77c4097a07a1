"""The saved form of a `Model`. Every saved value that depends on the model starts with it."""

from typing import Any, NotRequired, TypedDict

from state.description import Model
from state.errors import UserError
from state.migrations.one_way import layout_of


class ModelHeader(TypedDict):
    """Each key but `oriented` is also the name of the flag that sets it."""

    window: int
    categorical: list[str]
    continuous: list[str]
    components: int
    oriented: NotRequired[list[str]]
    format: NotRequired[str]
    """State that names no format opens with any."""


def model_header(model: Model) -> ModelHeader:
    return ModelHeader(
        window=model.window,
        categorical=list(model.categorical),
        continuous=list(model.continuous),
        components=model.components,
        oriented=list(model.oriented),
        format=model.format,
    )


def _as_typed(flag: str, value: Any) -> str:
    """Return a setting as a user would type it."""
    if flag == "window":
        return f"{value / 1e6:g}s"
    return (",".join(value) or "''") if isinstance(value, list) else str(value)


def check_model(saved: ModelHeader, model: Model) -> Model:
    """Refuse state that was saved under other settings. Return the model in which it is laid out."""
    model = layout_of(saved, model)
    if model.format and saved.get("format", "") not in ("", model.format):
        raise UserError(
            f"the saved state was made from {saved['format']} records, and this input is {model.format}, whose "
            "attributes mean other things: start without the saved state"
        )
    saved_values = dict(saved)
    for flag, value in model_header(model).items():
        if flag not in ("oriented", "format") and saved_values[flag] != value:
            raise UserError(
                f"the saved state was made with --{flag} {_as_typed(flag, saved_values[flag])}, "
                f"not {_as_typed(flag, value)}: use the same setting, or start without the saved state"
            )
    return model
