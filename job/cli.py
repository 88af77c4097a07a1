"""The command line."""

import argparse
import os
import re
import signal
import sys
from collections.abc import Sequence
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import NoReturn

from job.commands.cases import print_cases
from job.commands.connector import fetch_connector
from job.commands.evaluate import evaluate
from job.commands.hunt import hunt
from job.commands.inspection import inspect
from job.commands.label_flags import add_label_flags, given_labels
from job.commands.mute import mute
from job.commands.report.command import declare_report
from job.commands.run import run
from job.commands.watch.command import NOTIFY_VARIABLE, WEBHOOK_VARIABLE, watch
from job.config.settings import GROUPS, INPUT, add_flags, load_settings
from job.results.offered_rule import DEFAULT_DAYS
from job.results.opening import open_results
from state.errors import UserError
from state.incidents import MEDIUM, SEVERITIES


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        message = re.sub(r"(?<!kafka)://[^\s']+", "://...", message)  # A mistyped --notify must not show its URL.
        raise UserError(f"{message} (see {self.prog} --help)")


def _watch(given: argparse.Namespace) -> None:
    watch(
        given.results,
        given.notify,
        given.form,
        webhooks=given.webhook,
        once=given.once,
        min_severity=given.min_severity,
        sent_file=given.sent_file,
        kafka_config=given.kafka_config,
    )


def _hunt(given: argparse.Namespace) -> None:
    hunt(open_results(given.results, given.kafka_config), given.host, as_json=given.json)


def _cases(given: argparse.Namespace) -> None:
    print_cases(open_results(given.results, given.kafka_config), given.host, as_json=given.json)


def _mute(given: argparse.Namespace) -> None:
    mute(open_results(given.results, given.kafka_config), given.incident, given.rules, given.reason, given.until)


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date such as 2027-01-31") from None


def make_parser() -> argparse.ArgumentParser:
    description = "Tells when network traffic changes, into what, and why."
    parser = _Parser(prog="cybercscope", description=description, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=version("cybercscope-flink"))
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, help_: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=help_, description=help_, allow_abbrev=False)

    running = command("run", "score flow records with the Flink job")
    running.add_argument("inputs", nargs="+", metavar="INPUT", help="files, folders, globs, or kafka://HOST:PORT/TOPIC")
    add_flags(running, GROUPS)
    running.set_defaults(act=lambda given: run(given.inputs, load_settings(given)))

    inspecting = command("inspect", "show how files are read; starts no JVM")
    inspecting.add_argument("inputs", nargs="+", metavar="INPUT", help="files, folders or globs")
    inspecting.add_argument("--json", action="store_true", help="print one JSON object")
    add_flags(inspecting, [INPUT])
    inspecting.set_defaults(act=lambda given: inspect(given.inputs, load_settings(given), as_json=given.json))

    def add_results(parser: argparse.ArgumentParser) -> None:
        parser.add_argument(
            "results", metavar="DIR", help="the results of a run: a folder, or kafka://HOST:PORT/PREFIX"
        )
        parser.add_argument("--kafka-config", metavar="FILE", help="Kafka client properties, for TLS and SASL")

    watching = command("watch", "follow a run's incidents, print them, and send notices; starts no JVM")
    add_results(watching)
    notify_help = f"an Apprise URL to send notices to; may be repeated, or stand in ${NOTIFY_VARIABLE}"
    watching.add_argument("--notify", metavar="URL", action="append", default=[], help=notify_help)
    webhook_help = f"a URL to POST each incident record to, as JSON; may be repeated, or stand in ${WEBHOOK_VARIABLE}"
    watching.add_argument("--webhook", metavar="URL", action="append", default=[], help=webhook_help)
    watching.add_argument(
        "--min-severity",
        metavar="LEVEL",
        choices=SEVERITIES,
        default=MEDIUM,
        help="the least severity that is sent, as a notice or to a webhook: "
        f"low, medium or high (default: {MEDIUM}); all are printed",
    )
    watching.add_argument("--once", action="store_true", help="handle the incidents that are there, and exit")
    forms = watching.add_mutually_exclusive_group()
    for form, help_ in (("json", "print each incident record"), ("ecs", "print alerts in the Elastic Common Schema")):
        forms.add_argument(f"--{form}", dest="form", action="store_const", const=form, default="text", help=help_)
    watching.add_argument(
        "--sent-file",
        type=Path,
        metavar="FILE",
        help="where to remember what was sent; with this flag, what was printed is remembered too "
        "(default: DIR/sent.sqlite; for Kafka, in the user's state folder)",
    )
    watching.set_defaults(act=_watch)

    hunting = command("hunt", "print each sensor's last list of leads; starts no JVM")
    add_results(hunting)
    hunting.add_argument("--host", metavar="ADDRESS", help="print only the leads from or to this address or name")
    hunting.add_argument("--json", action="store_true", help="print each lead's record, one a line")
    hunting.set_defaults(act=_hunt)

    joining = command("cases", "join a run's incidents into cases, and print the most severe first; starts no JVM")
    add_results(joining)
    joining.add_argument("--host", metavar="ADDRESS", help="print only the cases that have this address or name")
    joining.add_argument("--json", action="store_true", help="print each case's record, one a line")
    joining.set_defaults(act=_cases)

    muting = command("mute", "add the narrowest rule for an incident to a file of rules; starts no JVM")
    add_results(muting)
    muting.add_argument("incident", metavar="INCIDENT", help="the incident's id")
    rules_help = "the file that the run takes as --rules; it is made if it is not there"
    muting.add_argument("--rules", type=Path, metavar="FILE", required=True, help=rules_help)
    muting.add_argument("--reason", metavar="TEXT", required=True, help="why it is harmless")
    until_help = f"the rule's last day, such as 2027-01-31 (default: in {DEFAULT_DAYS} days)"
    muting.add_argument("--until", type=_date, metavar="DATE", help=until_help)
    muting.set_defaults(act=_mute)

    reporting = command("report", "write DIR/report.html, and print the first cases and leads")
    add_results(reporting)
    declare_report(reporting)

    grading = command("evaluate", "grade a run against labels")
    grading.add_argument("results", metavar="DIR", help="the results of a run")
    add_label_flags(grading, required=True)
    grading.add_argument("--json", action="store_true", help="print one JSON object")
    grading.set_defaults(act=lambda given: evaluate(Path(given.results), given_labels(given), as_json=given.json))

    fetching = command("connector", "get Flink's Kafka connector, and print the jar's path")
    fetching.add_argument("--to", type=Path, metavar="DIR", help="where to put it (default: the user's cache)")
    fetching.add_argument("--repository", metavar="URL", help="a Maven repository to get it from (default: ask mvn)")
    fetching.set_defaults(act=lambda given: print(fetch_connector(given.to, given.repository)))
    return parser


def main(argv: Sequence[str] | None = None) -> None:
    for stopping in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stopping, signal.default_int_handler)
    try:
        arguments = make_parser().parse_args(argv)
        arguments.act(arguments)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (UserError, OSError) as error:
        print("cybercscope: error:", " ".join(str(error).splitlines()), file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        print("cybercscope: interrupted", file=sys.stderr)
        sys.exit(130)
