"""The options that several commands share. Each has the name of a keyword argument in Python."""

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


def _labels(name: str, text: str) -> Grouped:
    return option(name, "LABEL", text, multiple=True)


FILE = OptionGroup(
    "File format (detected unless given)",
    option("--sheet", "NAME", "The sheet of a workbook, or the object in an .RData file."),
    option("--separator", "CHAR", "The character between cells."),
    option("--decimal", "CHAR", "The decimal mark: . or ,"),
    option("--encoding", "NAME", "The text encoding, such as cp1252."),
)
LOG = OptionGroup(
    "Reading the log (label options repeat, and replace their defaults)",
    option("--machine-col", "NAME", "The machine's identifier."),
    option("--time-col", "NAME", "The machine's age in any unit, or a date."),
    option("--event-col", "NAME", "What happened; 'none' if every row is a failure."),
    option("--cost-col", "NAME", "What it cost; 'none' to read no costs."),
    option("--start-col", "NAME", "The start of counting-process rows (start, time]."),
    _labels("--maintenance", "A visit. Default: m, pm, maintenance."),
    _labels("--catastrophic", "A failure with overhaul. Default: fc, catastrophic, overhaul."),
    _labels("--end", "The end of observation. Default: end, censored, 0."),
    _labels("--entry", "The start of observation. Default: start, entry."),
    _labels("--commissioned", "Age zero, in a dated log. Default: commissioned."),
    _labels("--ignore", "Rows to leave out."),
    pairs("--joint", "NAME=A+B", "Name a joint failure.", split_at("+")),
    choice("--ties", "merge count", "Rows of one type at one instant: one event, or several."),
    option("--machines", "FILE", "A table with a row per machine."),
    option("--observed-until", "TIME", "The end of observation for machines without one."),
    option("--date-format", "FORM", "dmy, mdy, ymd, excel, none, or a pattern like %d/%m/%Y."),
)
MODEL = OptionGroup(
    "The model",
    option("--failures", "FORMULA", "For minor failures, as in 'country + log(load) + had(f3)'."),
    option("--types", "FORMULA", "For the type of a minor failure."),
    pairs("--costs", "[LABEL=]FORMULA", "For all costs, or one type's. Repeatable.", bare="*"),
    option("--overhauls", "FORMULA", "For catastrophic failures."),
    choice("--baseline", "linear weibull constant auto", "Default: linear. auto goes by AIC."),
    option("--frailty", "", "Rate each machine by its own history."),
    option("--robust", "", "Cluster standard errors by machine."),
    option("--select", "", "Choose among the formulas' terms by BIC."),
    pairs("--cost-family", "[LABEL=]FAMILY", "gamma (default), lognormal or auto.", bare="*"),
    pairs("--unit-cost", "LABEL=AMOUNT", "A fixed cost for a type. Repeatable.", float),
    option("--min-type-count", "N", "Pool types with fewer failures. Default: 5.", type=int),
)
CONTRACT = OptionGroup(
    "The contract (in the log's units; years for dates)",
    option("--duration", "TIME", "Its length.", type=float, required=True),
    option("--pm-interval", "TIME", "The time between visits. Default: the fleet's.", type=float),
    option("--pm-visits", "N", "Instead, N evenly spaced visits.", type=int),
    _labels("--cover", "Pay for this type, or for maintenance, minor, catastrophic or failures."),
    option("--deductible", "AMOUNT", "Taken off each failure.", type=float),
    option("--event-limit", "AMOUNT", "The most paid per failure.", type=float),
    option("--limit", "AMOUNT", "The most paid per contract.", type=float),
    option("--inflation", "RATE", "Per time unit: 0.03 is 3%.", type=float),
    option("--discount-rate", "RATE", "Per time unit.", type=float),
    pairs("--downtime-cost", "LABEL=AMOUNT", "Added per failure. Repeatable.", float),
    option(
        "--principle",
        "NAME",
        "expected-value, standard-deviation, variance, exponential, var or tvar.",
    ),
    option("--loading", "NUMBER", "The principle's parameter or level.", type=float),
    option("--expenses", "AMOUNT", "Per contract.", type=float),
    option("--commission", "SHARE", "Of the premium: 0.1 is 10%.", type=float),
)
RISK = OptionGroup(
    "Uncertainty and risk",
    option("--ci", "", "Add the price's 95% interval to each quote."),
    option("--risk", "", "Add sd, var_95, var_99 and tvar_99."),
    option("--level levels", "P", "Add VaR and TVaR at this level.", type=float, multiple=True),
    option("--at-price", "AMOUNT", "Add the probability of a loss at this price.", type=float),
    option("--paths", "N", "The number of simulated histories.", type=int),
    option("--seed", "N", "For the simulation. Default: 0.", type=int),
)
PARALLEL = OptionGroup(
    "Repeated fits and simulations",
    option("--n-jobs", "N", "Worker processes; -1 for one per core.", type=int),
    option("--scheduler", "ADDRESS", "Run them on this Dask cluster."),
)
AT = OptionGroup(
    "Options", pairs("--at", "NAME=V1,V2", "List a covariate at these values.", split_at(","))
)
EVENTS = OptionGroup(
    "Options", option("--events", "LOG", "The machines of this log, each from its state.")
)
FORMAT = OptionGroup(
    "Options",
    choice("--format form", "table csv json", "csv and json hold the table alone, in full."),
)
JUDGING = OptionGroup(
    "Options",
    option("--by", "NAME", "Give loss ratios by this factor too. Repeatable.", multiple=True),
    option("--bins", "N", "The number of bins in lift charts. Default: 10.", type=int),
)
REPORT = OptionGroup("Options", option("--no-report", "", "Write no page and no workbook."))
