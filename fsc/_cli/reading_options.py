"""The options that say how a log is read."""

from typing import Any

import click

import fsc
from fsc._cli.options import OptionGroup, Options, choice, labels, option, pairs, split_at
from fsc._work import busy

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
    labels("--maintenance", "A visit. Default: m, pm, maintenance."),
    labels("--catastrophic", "A failure with overhaul. Default: fc, catastrophic, overhaul."),
    labels("--end", "The end of observation. Default: end, censored, 0."),
    labels("--entry", "The start of observation. Default: start, entry."),
    labels("--commissioned", "Age zero, in a dated log. Default: commissioned."),
    labels("--ignore", "Rows to leave out."),
    pairs("--joint", "NAME=A+B", "Name a joint failure.", split_at("+")),
    choice("--ties", "merge count", "Rows of one type at one instant: one event, or several."),
    option("--machines", "FILE", "A table with a row per machine."),
    option("--observed-until", "TIME", "The end of observation for machines without one."),
    option("--time-unit", "UNIT", "Of ages in calendar time: hours, days, weeks, months or years."),
    option("--date-format", "FORM", "dmy, mdy, ymd, excel, none, or a pattern like %d/%m/%Y."),
)


log_argument = click.argument("log")


def read_log(options: Options, name: str = "log", **defaults: Any) -> "fsc.Fleet":
    with busy(f"Reading {options[name]}"):
        return fsc.read_events(options[name], **defaults | LOG.given(options) | FILE.given(options))
