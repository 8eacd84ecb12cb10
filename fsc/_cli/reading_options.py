"""The options that say how a log is read."""

import click

import fsc
from fsc._cli.options import Grouped, OptionGroup, Options, choice, labels, option, pairs, split_at
from fsc._words import listed
from fsc._work import busy


def _lists(name: str, metavar: str, text: str) -> Grouped:
    """A repeatable ``NAME=VALUE`` option, in which one name may have several values."""

    def parse(
        ctx: click.Context, parameter: click.Parameter, items: tuple[str, ...]
    ) -> dict[str, list[str]] | None:
        found: dict[str, list[str]] = {}
        for item in items:
            column, equals, value = item.partition("=")
            if not equals or not column.strip():
                raise click.BadParameter(f"'{item}' is not of the form {metavar}.")
            found.setdefault(column.strip(), []).append(value.strip())
        return found or None

    return option(name, metavar, text, multiple=True, callback=parse)


FILE = OptionGroup(
    "File format (detected unless given)",
    option(
        "--sheet", "NAME", "A workbook's sheet, or an .RData object. Repeatable.", multiple=True
    ),
    option("--separator", "CHAR", "The character between cells."),
    option("--decimal", "CHAR", "The decimal mark: . or ,"),
    option("--encoding", "NAME", "The text encoding, such as cp1252."),
)
LOG = OptionGroup(
    "Reading the log (label options repeat, and replace their defaults)",
    option(
        "--machine-col",
        "NAME",
        "The machine's identifier. Repeat it for a key of several.",
        multiple=True,
    ),
    option("--time-col", "NAME", "The machine's age in any unit, or a date."),
    option("--event-col", "NAME", "What happened; 'none' if every row is a failure."),
    option(
        "--cost-col", "NAME", "What it cost, or 'none'. Repeat it to add columns.", multiple=True
    ),
    option("--start-col", "NAME", "The start of counting-process rows (start, time]."),
    option("--order-col", "NAME", "The work order: its rows are one event."),
    choice("--order-cost", "lines total", "Each line has its own cost, or repeats the order's."),
    option("--count-col", "NAME", "How many events the row stands for."),
    option("--currency-col", "NAME", "The currency of the row's costs, or 'none'."),
    option("--currency", "NAME", "What reports call the currency, such as EUR."),
    pairs("--exchange", "CODE=RATE", "Multiply this currency's amounts. Repeatable.", float),
    option("--meter-col", "NAME", "Hours or kilometres so far, beside the dates."),
    option("--reported-col", "NAME", "When the event entered the log."),
    _lists("--exclude", "COLUMN=VALUE", "Leave out such rows or machines. Repeatable."),
    labels("--maintenance", "A visit. Default: m, pm, maintenance."),
    labels("--catastrophic", "A failure with overhaul. Default: fc, catastrophic, overhaul."),
    labels("--end", "The end of observation. Default: end, censored, 0."),
    labels("--entry", "The start of observation. Default: start, entry."),
    labels("--commissioned", "Age zero, in a dated log. Default: commissioned."),
    labels("--ignore", "Rows to leave out."),
    pairs("--joint", "NAME=A+B", "Name a joint failure.", split_at("+")),
    choice("--ties", "merge count", "Rows of one type at one instant: one event, or several."),
    option("--machines", "FILE", "A table with a row per machine."),
    _lists(
        "--machines-col",
        "ROLE=NAME",
        "Its column for machine, commissioned, observed_from or observed_until.",
    ),
    option("--lookup", "FILE", "Join this table to the log by its key. Repeatable.", multiple=True),
    pairs("--lookup-col", "NAME=NAME", "That key in the log and in the table, if they differ."),
    option("--until", "TIME", "Cut the log here."),
    option("--observed-until", "TIME", "The end of observation for machines without one."),
    option("--time-unit", "UNIT", "Of ages in calendar time: hours, days, weeks, months or years."),
    option("--date-format", "FORM", "dmy, mdy, ymd, excel, none, or a pattern like %d/%m/%Y."),
)


log_argument = click.argument("log", nargs=-1, required=True)


def read_log(options: Options, name: str = "log", **defaults: object) -> "fsc.Fleet":
    paths = [options[name]] if isinstance(options[name], str) else list(options[name])
    given: Options = defaults | LOG.given(options) | FILE.given(options)
    if options.get("service"):  # An option of the model that also gives its labels a role.
        given["service"] = options["service"]
    with busy(f"Reading {listed(paths, 3)}"):
        return fsc.read_events(paths, **given)
