"""Writes docs/reference.md from the command line's parser and the schemas: python -m tests.reference"""

import json
from dataclasses import fields
from pathlib import Path

from job.cli import make_parser
from job.config.settings import GROUPS, Settings, flag_of, help_of
from job.results.files import KINDS

DOCS = Path(__file__).parent.parent / "docs"
SCHEMAS = {
    name: json.loads((DOCS / "schemas" / f"{name}.json").read_text()) for name in (*KINDS, "cases", "explanation")
}
INTRODUCTION = """# Reference

Commands, flags, settings, output fields and the [Python interface](#python-interface) keep working in later releases,
which may add more. A command exits with 0, with 2 after an error, or with 130 if Ctrl-C cut it short. A live run that
Ctrl-C stops exits with 0.
"""
SETTINGS = """## Settings

`run` takes them all. `inspect`, `evaluate` and `report` take those of the input. A time is a number with `ms`, `s`,
`m`, `h` or `d`. Each may stand in the file of `--config` under its flag's name, and a flag wins:

```toml
window = "2m"
key-field = "sensor"
continuous = ["duration", "fwd_bytes"]
flink = ["state.backend.type=hashmap"]
```
"""
OUTPUT = """## Output

Results are JSON Lines, in files named `*.jsonl` at any depth below `DIR/incidents`, `DIR/scores`, `DIR/switches`,
`DIR/regimes`, `DIR/rejects` and `DIR/leads`, or in one Kafka topic for each. A file whose name starts with a dot is not
finished. Records come in no fixed order across files. A kind with no records has an [empty file](python.md#duckdb).
Beside them stand `run.json`, the run's inputs and settings, `cybercscope.log`, and the `model` of a run whose input has
ended.
"""
PYTHON = """## Python interface

These paths are public. All other modules may change in any release.

| path | what it is |
|---|---|
| `cybercscope.score(table, **settings)` | Returns what `run` finds in a DataFrame or an Arrow table. See \
[python.md](python.md). |
| `cybercscope.read(folder)` | Returns the results in a run's `--out`. |
| `cybercscope.ResultTables` | What both return: the Arrow tables `scores`, `incidents`, `leads`, `switches`, \
`regimes` and `rejects`. |
| `cybercscope.UserError` | What both raise for bad input or settings. |
| `udfs.method.step.step(description, window, options)` | Scores one window, and returns the next description and a \
verdict with the fields of a score record. It needs no JVM, and does not change its arguments. |
| `udfs.method.step.Model(window, categorical, continuous, components=48)` | The window's length in microseconds, and \
the names of the attributes. |
| `udfs.method.step.Description.empty(model)` | A sensor of which nothing is known yet. |
| `udfs.method.step.Window(start, times, categories, values, sources=None, destinations=None)` | One window's flows, \
as columns. `times` (microseconds since the epoch) and `values` (a row for each attribute) are NumPy arrays. Each \
category and the addresses are Arrow arrays, which are read as text. |
| `udfs.method.step.Options(sweeps, seed, false_alert_rate, adapt_after, units)` | The settings of these names, and \
the unit of each continuous attribute. All have defaults. |
| `python -m job`, `flink run -pym job` | The command `cybercscope`. |
| `python -m job.synthetic FILE.csv` | Writes the demo's traffic. |
| `python -m udfs.warm_up` | Compiles the kernels ahead of the first run, if the package was built on another machine. |

This scores the demo's traffic with no JVM, after `python -m job.synthetic flows.csv`:

```python
import pandas as pd
import pyarrow as pa

from udfs.method.step import Description, Model, Options, Window, step

flows = pd.read_csv("flows.csv", dtype={"Dst Port": str})
flows["time"] = pd.to_datetime(flows["Timestamp"]).astype("datetime64[us]").astype("int64")
model = Model(window=30_000_000, categorical=("port",), continuous=("duration", "bytes"))
description, options = Description.empty(model), Options(units=("s", "bytes"))

for number, rows in flows.groupby(flows["time"] // model.window):
    ports, sources, destinations = (pa.array(rows[name], pa.string()) for name in ("Dst Port", "Src IP", "Dst IP"))
    values = (rows[["Flow Duration", "Total Length of Fwd Packet"]] / [1e6, 1]).to_numpy().T
    window = Window(number * model.window, rows["time"].to_numpy(), [ports], values, sources, destinations)
    description, verdict = step(description, window, options)
    if verdict.alert:
        print(f"{verdict.score:.1f}", verdict.explanation["summary"])
```
"""


def table(heading, rows):
    return "\n".join([f"| {heading} | meaning |", "|---|---|", *(f"| `{name}` | {text} |" for name, text in rows), ""])


def commands():
    (choice,) = make_parser()._subparsers._group_actions
    settings = {help_of(setting).replace("%", "%%") for setting in fields(Settings)}
    for name, parser in choice.choices.items():
        actions = [
            action
            for action in parser._actions
            if action.help not in settings and action.dest not in ("help", "config")
        ]
        yield f"### cybercscope {name}\n\n{parser.description[0].upper()}{parser.description[1:]}.\n"
        yield table(
            "argument", ((" ".join([*one.option_strings, one.metavar or ""]).strip(), one.help) for one in actions)
        )


def settings():
    for group in GROUPS:
        of_group = [setting for setting in fields(Settings) if setting.metadata["group"] == group]
        yield f"### {group[0].upper()}{group[1:]}\n"
        yield table("flag", ((f"{flag_of(one)} {one.metadata['metavar']}".strip(), help_of(one)) for one in of_group))


def rows_of(schema, prefix=""):
    for name, field in schema["properties"].items():
        yield prefix + name, field["description"]
        if "properties" in field.get("items", {}):
            yield from rows_of(field["items"], f"{prefix}{name}[].")
        elif name in ("finding", "search"):
            yield from rows_of(field, f"{prefix}{name}.")


def outputs():
    for name, schema in SCHEMAS.items():
        yield f"### {name}\n\n{schema['description']} [Schema](schemas/{name}.json).\n"
        yield table("field", rows_of(schema))


def reference():
    return "\n".join([INTRODUCTION, "## Commands\n", *commands(), SETTINGS, *settings(), OUTPUT, *outputs(), PYTHON])


if __name__ == "__main__":
    (DOCS / "reference.md").write_text(reference())
