"""How options are declared. Each has the name of a keyword argument in Python."""

import re
from collections.abc import Callable
from typing import Any

import click

Options = dict[str, Any]


class Grouped(click.Option):
    """An option that ``--help`` lists under a heading."""

    heading = "Options"


class Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "heading", "Options"), []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):
            for line in (self.epilog or "").splitlines():
                formatter.write(f"  {line}\n")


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
        return Grouped(names.split(), is_flag=True, help=text)
    return Grouped(names.split(), metavar=metavar, help=text, **settings)


def choice(names: str, values: str, text: str) -> Grouped:
    return Grouped(
        names.split(), type=click.Choice(values.split(), case_sensitive=False), help=text
    )


def pairs(
    names: str, metavar: str, text: str, convert: Callable[[str], Any] = str, bare: str = ""
) -> Grouped:
    """A repeatable ``NAME=VALUE`` option. A value without a name goes under ``bare``."""

    def parse(ctx: click.Context, parameter: click.Parameter, items: tuple[str, ...]) -> Any:
        found: Options = {}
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
                converted = convert(value.strip())
            except ValueError:
                raise click.BadParameter(f"'{item}' is not of the form {metavar}.") from None
            if name in found:
                raise click.BadParameter(f"'{item}' repeats an earlier value. Give each once.")
            found[name] = converted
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
