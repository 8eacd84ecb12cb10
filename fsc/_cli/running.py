"""How every command runs, and how it fails."""

import functools
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import replace
from typing import NoReturn

import click

from fsc._cli.help_page import HelpfulCommand
from fsc._cli.options import SETTINGS, Options
from fsc._cli.parsing import Invocation, read_arguments
from fsc._cli.screen import Screen, write
from fsc._dialect import command_line
from fsc._errors import FscError
from fsc._notes import collect, listen
from fsc._output import Terminated, protect, refuse_inputs, stoppable
from fsc._work import busy, cluster, one_thread

Action = Callable[[Screen, Options], int | None]


class _Command(HelpfulCommand):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with command_line(), _failures_explained(), collect(silent=True) as notes:
            given = read_arguments(ctx, args)
            if given is None:  # Click says what is wrong, or shows the help.
                return super().parse_args(ctx, args)
            ctx.meta[Invocation.KEY] = replace(given, notes=notes)
            return super().parse_args(ctx, given.arguments())


def command(*examples: str, settings: bool = True) -> Callable[[Action], click.Command]:
    """Make a command of a function that takes a screen and the options.

    ``settings`` gives it ``--config`` and ``--product``. The function sees their effect only.
    """

    def register(action: Action) -> click.Command:
        @functools.wraps(action)
        def run(**options: object) -> None:
            with command_line(), _failures_explained(), stoppable():
                status = _run(action, options)
            if status:
                raise SystemExit(status)

        made = click.command(cls=_Command, epilog="\n".join(examples))(run)
        return SETTINGS(made) if settings else made

    return register


def _run(action: Action, options: Options) -> int | None:
    screen, given = Screen(options.get("form")), Invocation.current()
    for item in given.notes:
        screen.hear(item)
    with listen(screen.hear), protect(*given.inputs()):
        if options.get("output"):
            refuse_inputs(options["output"])
        with screen.warning_in_time(), busy("Working"), _workers(options), one_thread():
            status = action(screen, options)
    screen.flush()
    sys.stdout.flush()
    return status


@contextmanager
def _failures_explained() -> Iterator[None]:
    try:
        yield
    except FscError as error:
        _end(2, str(error))
    except MemoryError:
        _end(2, "Out of memory. Use fewer machines or terms.")
    except BrokenPipeError:  # The reader has seen enough, and click ends quietly.
        raise
    except OSError as error:
        _drop_unwritten_output()
        place = error.filename or "the output"
        _end(2, f"Cannot finish {place}: {error.strerror or error}. Check the disk and its space.")
    except KeyboardInterrupt:
        _end(130, "Interrupted. Earlier output is unchanged.", label="")
    except Terminated as signal:
        _end(signal.code, "Stopped. Earlier output is unchanged.", label="")


def _end(status: int | str | None, text: str, label: str = "Error: ") -> NoReturn:
    with suppress(OSError):
        write(text, label=label, style="bold red", error=True)
    raise SystemExit(status)


def _drop_unwritten_output() -> None:
    """Python would try again as it exits, and end with a status of its own."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _workers(options: Options) -> AbstractContextManager[None]:
    if not (address := options.pop("scheduler", None)):
        return nullcontext()
    options["n_jobs"] = options["n_jobs"] or -1
    return cluster(address)
