"""The flags with which `report` and `evaluate` take labels."""

import argparse
from pathlib import Path

from job.commands.labels import Labels, read_labels
from job.config.run_file import load_run
from job.config.setting_values import names
from job.config.settings import INPUT, add_flags, load_settings
from job.config.topics import SCHEME
from state.errors import UserError


def add_label_flags(parser: argparse.ArgumentParser, *, required: bool) -> None:
    parser.add_argument("inputs", nargs="*", metavar="INPUT", help="labelled flows (default: the run's input)")
    parser.add_argument("--label-field", metavar="F", required=required, help="the field that holds each flow's label")
    parser.add_argument(
        "--benign",
        metavar="A,B",
        type=names,
        help="labels that mean no attack; * matches any text "
        "(default: empty, 0, false, and any with the word benign, normal or background)",
    )
    add_flags(parser, [INPUT])


def given_labels(given: argparse.Namespace) -> Labels:
    if given.results.startswith(SCHEME):
        raise UserError("labels can be laid only over results in a folder, which knows the run's input")
    inputs, settings = load_run(Path(given.results))
    return read_labels(given.inputs or inputs, load_settings(given, settings), given.label_field, given.benign)
