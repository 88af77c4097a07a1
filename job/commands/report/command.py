"""`cybercscope report`: its flags, and the order of its work."""

import argparse
from pathlib import Path

from job.commands.label_flags import add_label_flags, given_labels
from job.commands.report.cases import MuteCommand
from job.commands.report.contents import read_contents
from job.commands.report.page import render_page
from job.commands.report.printed import printed_lines
from job.commands.report.selection import Selection
from job.config.run_file import has_run, load_run
from job.config.setting_values import epoch_milliseconds
from job.config.topics import SCHEME
from job.results.files import Results
from job.results.offered_rule import zone_of
from job.results.opening import open_results
from state.errors import UserError
from state.whole_file import write_whole
from udfs.method.explain.sentence import printable


def _time(text: str) -> int:
    try:
        return epoch_milliseconds(text) * 1000
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(
            f"{text!r} is no date or time such as 2026-01-05 or 2026-01-05T08:00"
        ) from None


def _selection(given: argparse.Namespace) -> Selection:
    if given.since is not None and given.until is not None and given.since >= given.until:
        raise UserError("--since must be before --until")
    return Selection(given.since, given.until, tuple(dict.fromkeys(given.sensor)))


def _mute_command(given: argparse.Namespace, results: Results) -> MuteCommand:
    """Only a folder knows its run's file of rules."""
    if given.results.startswith(SCHEME):
        return MuteCommand((given.results, *(("--kafka-config", given.kafka_config) if given.kafka_config else ())))
    folder = Path(given.results)
    rules_file = load_run(folder)[1].rules if has_run(folder) else None
    return MuteCommand((str(folder.absolute()),), rules_file, zone_of(results))


def _report(given: argparse.Namespace) -> None:
    selection, results = _selection(given), open_results(given.results, given.kafka_config)
    path = given.to or Path("" if given.results.startswith(SCHEME) else given.results) / "report.html"
    labels = given_labels(given) if given.label_field else {}
    if not results.has("scores"):
        raise UserError(f"{results} is not the --out folder or topic prefix of a run: it has no scores")
    try:
        contents = read_contents(results, selection, _mute_command(given, results))
        page, lines = render_page(contents, labels), list(map(printable, printed_lines(contents)))
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise UserError(f"{results} holds a record that is not a result of cybercscope: {error!r:.200}") from None
    try:
        write_whole(path, page)
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}; see --to") from None
    print(*lines, f"The report is {path}", sep="\n")


def declare_report(parser: argparse.ArgumentParser) -> None:
    """Add the flags and the action to a parser that already takes DIR and --kafka-config."""
    add_label_flags(parser, required=False)
    to_help = "where to write the page (default: DIR/report.html; for Kafka, report.html)"
    parser.add_argument("--to", type=Path, metavar="FILE", help=to_help)
    since_help = "leave out what ended before this ISO 8601 date or time, which is in UTC unless it names an offset"
    parser.add_argument("--since", type=_time, metavar="TIME", help=since_help)
    until_help = "leave out what began at this time or later; a date means the start of that day"
    parser.add_argument("--until", type=_time, metavar="TIME", help=until_help)
    sensor_help = "report only on this sensor; may be repeated"
    parser.add_argument("--sensor", action="append", default=[], metavar="NAME", help=sensor_help)
    parser.set_defaults(act=_report)
