"""Settings as keyword arguments: their Python values, and their names in messages."""

import argparse
import difflib
import os
import re
from collections.abc import Iterable
from dataclasses import fields, replace
from datetime import timedelta, tzinfo
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network
from typing import Any

import numpy as np
import pandas as pd

from job.config.settings import KAFKA, LIVE, Settings, flag_of, load_settings
from state.errors import UserError
from udfs.reading.detect.matching import GENERIC

_KEYWORDS = {flag_of(setting): setting.name for setting in fields(Settings)}
_NOT_FOR_TABLES = {
    **{one.name: "it is for live input" for one in fields(Settings) if one.metadata["group"] in (LIVE, KAFKA)},
    **dict.fromkeys(("parallelism", "sensor_groups", "cluster", "flink"), "it is for Flink, which does not start"),
    **dict.fromkeys(("header", "record_field"), "it is for files of text, and a table's columns have their names"),
    "out": "the results are returned, and `cybercscope run` writes a folder",
}


def in_keywords(message: str) -> str:
    """Name settings as `score` takes them.

    >>> in_keywords("name the --time-field, not --no-such-flag")
    'name the time_field, not --no-such-flag'
    """
    return re.sub(r"(?<![\w-])--[a-z-]+", lambda found: _KEYWORDS.get(found[0], found[0]), message)


def _as_in_toml(value: Any) -> Any:
    """
    >>> _as_in_toml(timedelta(minutes=5)), _as_in_toml((IPv4Network("10.0.0.0/8"),))
    ('300000ms', ['10.0.0.0/8'])
    """
    if isinstance(value, timedelta | np.timedelta64):
        return f"{pd.Timedelta(value) / pd.Timedelta(milliseconds=1):f}".removesuffix(".000000") + "ms"
    if isinstance(value, tzinfo):
        return re.sub(r"^UTC(?=[+-])", "", str(value))
    if isinstance(value, os.PathLike | IPv4Network | IPv6Network | IPv4Address | IPv6Address):
        return str(value)
    if isinstance(value, set | frozenset):  # The order of attributes bears on the results.
        return sorted(map(_as_in_toml, value), key=str)
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | dict):
        return list(map(_as_in_toml, value))
    return value.item() if isinstance(value, np.generic) else value


def settings_from(keywords: dict[str, Any]) -> Settings:
    """Validate them as flags are. A `config` file may be that of a run: what it says of running is passed over."""
    known = [name for name in (*_KEYWORDS.values(), "config") if name not in _NOT_FOR_TABLES]
    for name, value in keywords.items():
        if name in _NOT_FOR_TABLES and value is not None:
            raise UserError(f"score takes no {name}: {_NOT_FOR_TABLES[name]}")
        if name not in known and name not in _NOT_FOR_TABLES:
            close = difflib.get_close_matches(name, known, 1)
            raise UserError(f"there is no setting {name!r}" + (f"; did you mean {close[0]!r}?" if close else ""))
    given = {"config": None} | {name: _as_in_toml(value) for name, value in keywords.items()}
    settings = load_settings(argparse.Namespace(**given))
    settings = replace(settings, **{name: getattr(Settings, name) for name in _NOT_FOR_TABLES})
    return replace(settings, format="parquet") if settings.format in GENERIC else settings
