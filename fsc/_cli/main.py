"""The ``fsc`` command's entry point."""

import json
import sys
from importlib.resources import files

import click

from fsc import __version__
from fsc._cli.book_commands import book, explain
from fsc._cli.checking_commands import crosscheck, export
from fsc._cli.init_command import init
from fsc._cli.judging_commands import backtest, evaluate
from fsc._cli.monitor_command import monitor
from fsc._cli.pricing_commands import demo, fit, price
from fsc._cli.quoting_commands import optimize, portfolio, quote, simulate
from fsc._cli.reading_commands import check


@click.command()
def r() -> None:
    """Print the functions for R. Load them there with source(pipe("fsc r"))."""
    # R reads a JSON string as it is meant.
    click.echo(f"options(fsc.python = {json.dumps(sys.executable, ensure_ascii=False)})")
    click.echo((files("fsc") / "fsc.R").read_text(encoding="utf-8"), nl=False)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_Commands,
    commands=[
        *(demo, init, price, check, fit, quote, portfolio, optimize),
        *(simulate, backtest, evaluate, book, monitor, explain, crosscheck, export, r),
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="To start: 'fsc demo' prices an example fleet, and 'fsc init LOG' sets up your own.",
)
@click.version_option(__version__, prog_name="fsc")
def cli() -> None:
    """Price full-service maintenance contracts from a fleet's service history."""


def main(arguments: list[str] | None = None) -> None:
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):  # An ASCII terminal must not stop a run.
            stream.reconfigure(errors="backslashreplace")
    line = sys.argv[1:] if arguments is None else arguments
    # On Windows click would read "~ site" as a home folder and site*shifts as a pattern of files.
    cli(line, prog_name="fsc", obj=line, windows_expand_args=False)
