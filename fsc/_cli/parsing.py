"""From the words of a command line, and the settings file that they name, to one set of options."""

import glob
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import click

from fsc._cli.options import Written, flag, is_path, is_switch, takes_several, warn_of_repeat
from fsc._cli.settings_file import SettingsFile
from fsc._errors import DataError
from fsc._notes import Note, collect


@dataclass(frozen=True)
class Invocation:
    """A command with all that was written for it, on its line or in its settings file."""

    command: click.Command
    written: Written
    notes: Sequence[Note] = ()
    products: Mapping[str, Written] = field(default_factory=dict)  # As --product would give each.

    KEY = "fsc.invocation"

    @classmethod
    def current(cls) -> "Invocation":
        return click.get_current_context().meta[cls.KEY]

    def arguments(self) -> list[str]:
        """The command line that says all of it."""
        options, positional = [], []
        for parameter in self.command.params:
            for value in self.written.get(str(parameter.name), ()):
                if isinstance(parameter, click.Argument):
                    positional.append(str(value))
                elif not is_switch(parameter):
                    options += [flag(parameter), str(value)]
                elif value:
                    options.append(flag(parameter))
        return [*options, "--", *positional]

    def inputs(self) -> list[str]:
        """The files and folders that the command reads."""
        return [
            str(value)
            for parameter in self.command.params
            for value in self.written.get(str(parameter.name), ())
            if parameter.name != "output" and is_path(parameter, str(value))
        ]


def read_arguments(ctx: click.Context, arguments: list[str]) -> Invocation | None:
    """What the command is to run with; None if the line asks for help or cannot be parsed."""
    command = ctx.command
    if (written := _as_written(command, arguments)) is None:
        return None
    parameters = {str(parameter.name): parameter for parameter in command.params}
    written = {name: _last(ctx, parameters[name], values) for name, values in written.items()}
    (path,), (product,) = written.get("config", [None]), written.get("product", [None])
    products = {}
    if path is not None:
        commands = getattr(ctx.find_root().command, "commands", {command.name: command})
        settings = SettingsFile(str(path), commands)
        with collect(silent=True):
            products = {name: settings.under(command, written, name) for name in settings.products}
        written = settings.under(command, written, None if product is None else str(product))
    elif product is not None:
        raise DataError("--product names a part of a settings file. Give that with --config.")
    written = {name: expand_paths(parameters[name], values) for name, values in written.items()}
    return Invocation(command, written, products=products)


def _as_written(command: click.Command, arguments: list[str]) -> Written | None:
    """Parse with a twin of the command that converts nothing, needs nothing and drops nothing."""
    twins: list[click.Parameter] = []
    for item in command.params:
        names = [*item.opts, str(item.name)]
        if isinstance(item, click.Argument):
            twins.append(click.Argument([str(item.name)], nargs=item.nargs, required=False))
        elif is_switch(item):
            names[0] = "/".join([names[0], *item.secondary_opts])
            twins.append(click.Option(names, is_flag=True, multiple=True))
        else:
            twins.append(click.Option(names, multiple=True))
    twin = click.Command(command.name, params=twins, add_help_option=False)
    try:
        found = twin.make_context(command.name, list(arguments)).params
    except click.UsageError:
        return None
    return {
        name: values if isinstance(values, tuple) else (values,)
        for name, values in found.items()
        if values not in (None, ())
    }


def _last(
    ctx: click.Context, parameter: click.Parameter, values: tuple[str | bool, ...]
) -> tuple[str | bool, ...]:
    if takes_several(parameter):
        return values

    def meaning(value: str | bool) -> object:
        if parameter.metavar in ("TIME", "RATE", "AMOUNT"):
            with suppress(ValueError):
                return float(value)
        with suppress(click.BadParameter):
            return parameter.type(value, parameter, ctx)
        return value

    if len(values) > 1 and any(meaning(value) != meaning(values[-1]) for value in values):
        warn_of_repeat(flag(parameter), values)
    return values[-1:]


def expand_paths(
    parameter: click.Parameter, values: tuple[str | bool, ...]
) -> tuple[str | bool, ...]:
    """``~`` and ``*`` in paths, which neither Windows nor a settings file expands for us."""
    found: list[str | bool] = []
    for value in values:
        if not isinstance(value, str) or not is_path(parameter, value):
            found.append(value)
            continue
        path = os.path.expanduser(value)
        may_be_pattern = takes_several(parameter) and not os.path.lexists(path)
        found += (may_be_pattern and sorted(glob.glob(path))) or [path]
    return tuple(found)
