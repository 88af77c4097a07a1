"""The flags of `cybercscope report`."""

import argparse
from pathlib import Path

from job.commands.label_flags import add_label_flags, given_labels
from job.commands.report.page import report
from job.config.topics import SCHEME
from job.results.opening import open_results


def _report(given: argparse.Namespace) -> None:
    page = given.to or Path("" if given.results.startswith(SCHEME) else given.results) / "report.html"
    report(open_results(given.results, given.kafka_config), given_labels(given) if given.label_field else {}, page)


def declare_report(parser: argparse.ArgumentParser) -> None:
    """Add the flags and the action to a parser that already takes DIR and --kafka-config."""
    add_label_flags(parser, required=False)
    to_help = "where to write the page (default: DIR/report.html; for Kafka, report.html)"
    parser.add_argument("--to", type=Path, metavar="FILE", help=to_help)
    parser.set_defaults(act=_report)
