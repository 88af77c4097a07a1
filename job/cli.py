"""The command line."""

import argparse
import signal
import sys
from collections.abc import Sequence
from importlib.metadata import version
from typing import NoReturn

from job.run import run
from job.settings import INPUT, METHOD, RUNNING, add_flags, load_settings
from state.errors import UserError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UserError(f"{message} (see {self.prog} --help)")


def make_parser() -> argparse.ArgumentParser:
    description = "Tells when network traffic changes, into what, and why."
    parser = _Parser(prog="cybercscope", description=description, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=version("cybercscope-flink"))
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, help_: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=help_, description=help_, allow_abbrev=False)

    running = command("run", "score flow records with the Flink job")
    running.add_argument("inputs", nargs="+", metavar="INPUT", help="files or folders")
    add_flags(running, [INPUT, METHOD, RUNNING])
    running.set_defaults(act=lambda given: run(given.inputs, load_settings(given)))
    return parser


def main(argv: Sequence[str] | None = None) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        arguments = make_parser().parse_args(argv)
        arguments.act(arguments)
    except UserError as error:
        print("cybercscope: error:", " ".join(str(error).splitlines()), file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        print("cybercscope: interrupted", file=sys.stderr)
        sys.exit(130)
