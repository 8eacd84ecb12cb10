"""How options are declared. Each has the name of a keyword argument in Python."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import click

from fsc._notes import warn

Options = dict[str, Any]
# What was written for each parameter, by its name and before any conversion: a text for each time
# that it was given, or for a switch true or false.
Written = dict[str, tuple[str | bool, ...]]


class Grouped(click.Option):
    """An option that ``--help`` lists under a heading."""

    heading = "Options"


class Switch(Grouped):
    """A flag with an unlisted opposite, which overrules a settings file: ``--no-frailty``."""

    def __init__(self, names: list[str], text: str) -> None:
        super().__init__(names, is_flag=True, default=False, help=text)
        word = flag(self).removeprefix("--")
        self.secondary_opts = [f"--{word[3:]}" if word.startswith("no-") else f"--no-{word}"]

    def get_help_record(self, ctx: click.Context) -> tuple[str, str]:
        return ", ".join(self.opts), self.help or ""


def flag(parameter: click.Parameter) -> str:
    """An option's long form, or an argument's name."""
    return next((name for name in parameter.opts if name.startswith("--")), parameter.opts[0])


def is_switch(parameter: click.Parameter) -> bool:
    return isinstance(parameter, click.Option) and parameter.is_flag


def takes_several(parameter: click.Parameter) -> bool:
    return parameter.multiple or parameter.nargs == -1


def is_path(parameter: click.Parameter, text: str) -> bool:
    """Every argument names a file or a folder, and so does an option whose help says so."""
    if isinstance(parameter, click.Argument):
        return (parameter.name, text) != ("model", "paper")
    return parameter.metavar in ("FILE", "LOG", "DIR")


def converted(parameter: click.Parameter, texts: tuple[str | bool, ...]) -> object:
    """The value that a command gets for these texts. Wrong ones raise ``click.BadParameter``."""
    if is_switch(parameter):
        return texts[0]
    context = click.Context(click.Command(None))
    return parameter.process_value(context, texts if takes_several(parameter) else texts[0])


def warn_of_repeat(name: str, values: Sequence[object]) -> None:
    times = "twice" if len(values) == 2 else f"{len(values)} times"
    given = ", ".join(f"'{value}'" for value in values)
    warn(f"{name} takes one value, and is given {times}: {given}. Using the last, '{values[-1]}'.")


class OptionGroup:
    """A decorator that adds options, and takes their values back out for one call."""

    def __init__(self, heading: str, *options: Grouped) -> None:
        self.heading, self.options = heading, options
        for item in options:
            item.heading = heading

    def __call__(self, command: click.Command) -> click.Command:
        command.params[:0] = self.options
        return command

    def only(self, *names: str) -> "OptionGroup":
        return OptionGroup(self.heading, *(item for item in self.options if item.name in names))

    def parsed(self, written: Written) -> Options:
        """The group's options that are written, as their command would get them."""
        return {
            str(item.name): converted(item, written[str(item.name)])
            for item in self.options
            if written.get(str(item.name))
        }

    def given(self, values: Options) -> Options:
        """The options that were given. The others keep the defaults of the Python function."""
        names = [str(item.name) for item in self.options if item.name in values]
        return {
            name: values[name]
            for name in names
            if values[name] is not None and values[name] is not False and values[name] != ()
        }


def option(names: str, metavar: str, text: str, **settings: Any) -> Grouped:
    if not metavar:
        return Switch(names.split(), text)
    return Grouped(names.split(), metavar=metavar, help=text, **settings)


def choice(names: str, values: str, text: str) -> Grouped:
    return Grouped(
        names.split(), type=click.Choice(values.split(), case_sensitive=False), help=text
    )


def pairs(
    names: str, metavar: str, text: str, convert: Callable[[str], object] = str, bare: str = ""
) -> Grouped:
    """A repeatable ``NAME=VALUE`` option. A value without a name goes under ``bare``."""

    def parse(
        ctx: click.Context, parameter: click.Parameter, items: tuple[str, ...]
    ) -> Options | None:
        found: Options = {}
        unnamed = {}
        for item in items:
            # An equals sign inside brackets belongs to a formula, and a leading one to a label.
            split = re.fullmatch(r"(.(?:[^=(]|\([^)]*\))*)=(.*)", item) if convert is str else None
            name, _, value = (split[1], "", split[2]) if split else item.rpartition("=")
            if convert is str and not split:
                name, value = "", item
            name = name.strip() or bare
            try:
                if not name:
                    raise ValueError
                read = convert(value.strip())
            except ValueError:
                raise click.BadParameter(f"'{item}' is not of the form {metavar}.") from None
            if name == bare:
                unnamed[repr(read)] = item
            elif found.get(name, read) != read:
                raise click.BadParameter(f"'{item}' repeats an earlier value. Give each once.")
            found[name] = read
        if len(unnamed) > 1:
            last = unnamed.pop(repr(found[bare]))
            warn_of_repeat(flag(parameter), [*unnamed.values(), last])
        return found or None

    return option(names, metavar, text, multiple=True, callback=parse)


def split_at(mark: str) -> Callable[[str], list[str]]:
    return lambda text: [piece.strip() for piece in text.split(mark)]


def labels(name: str, text: str) -> Grouped:
    return option(name, "LABEL", text, multiple=True)


PARALLEL = OptionGroup(
    "Repeated fits and simulations",
    option("--n-jobs", "N", "Worker processes; -1 for one per core.", type=int),
    option("--scheduler", "ADDRESS", "Run them on this Dask cluster."),
)
FORMAT = OptionGroup(
    "Options",
    choice("--format form", "table csv json", "csv and json hold the table alone, in full."),
)
REPORT = OptionGroup("Options", option("--no-report", "", "Write no page and no workbook."))
SETTINGS = OptionGroup(
    "Options",
    option("--config", "FILE", "Take options from this settings file; see 'fsc init'."),
    option("--product", "NAME", "With --config: the terms of this product."),
)
