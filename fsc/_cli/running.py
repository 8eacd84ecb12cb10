"""How every command runs, and how it fails."""

import functools
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import click

from fsc._cli.options import Command
from fsc._cli.screen import Screen, write
from fsc._dialect import command_line
from fsc._errors import FscError
from fsc._notes import listen
from fsc._work import cluster


def command(*examples: str) -> Callable[[Callable[..., Any]], click.Command]:
    """Make a command of a function that takes a screen and the options."""

    def register(function: Callable[..., Any]) -> click.Command:
        @functools.wraps(function)
        @command_line()
        def run(**options: Any) -> None:
            screen = Screen(options.get("form"))
            try:
                with listen(screen.hear), _workers(options):
                    status = function(screen, options)
                screen.flush()
            except FscError as error:
                write(str(error), label="Error: ", style="bold red", error=True)
                status = 2
            except MemoryError:
                write("Out of memory. Use fewer machines or terms.", label="Error: ", error=True)
                status = 2
            except KeyboardInterrupt:
                write("Interrupted. Earlier output is unchanged.", error=True)
                status = 130
            if status:
                raise SystemExit(status)

        return click.command(cls=Command, epilog="\n".join(examples))(run)

    return register


def _workers(options: dict[str, Any]) -> Any:
    if not (address := options.pop("scheduler", None)):
        return nullcontext()
    options["n_jobs"] = options["n_jobs"] or -1
    return cluster(address)
