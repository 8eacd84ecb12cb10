"""The commands for the contracts in force, and for a change in prices."""

from copy import copy

import click

import fsc
from fsc._cli.contract_options import CONTRACT_OR_GRID, RISK
from fsc._cli.options import FORMAT, REPORT, OptionGroup, Options, choice, option
from fsc._cli.parsing import Invocation
from fsc._cli.reading_options import FILE, LOG, read_log
from fsc._cli.running import command
from fsc._cli.screen import Screen
from fsc._cli.steps import load_model, model_argument, output, write_result
from fsc._work import busy

_INPUTS = OptionGroup(
    "Options",
    option("--events", "LOG", "The machines' dated log.", required=True, multiple=True),
    option("--contracts", "FILE", "Machine, start, end or duration, fee, any term.", required=True),
)
_BOOK = OptionGroup(
    "Options",
    option("--as-of", "DATE", "The valuation date. Default: the log's last day."),
    option("--period", "UNIT", "month (default), quarter or year."),
    choice(
        "--earning", "cost time", "A fee is earned as its cost is expected (default), or by time."
    ),
    option("--by", "NAME", "Give totals by this column. Repeatable.", multiple=True),
)
_NOT_IN_A_BOOK = (
    "durations",
    "starts_after",
    "principle",
    "loading",
    "expenses",
    "commission",
    "fee_index",
)
_TERMS = OptionGroup(
    "The terms of contracts that state none",
    *(copy(item) for item in CONTRACT_OR_GRID.options if item.name not in _NOT_IN_A_BOOK),
)
_FIRST_PERIODS, _MOVERS = 12, 5


@_INPUTS
@_BOOK
@output("DIR", "Write every table, a workbook and a report.")
@REPORT
@FORMAT
@_TERMS
@RISK.only("seed")
@LOG
@FILE
@model_argument
@command(
    "fsc book model.json --events events.csv --contracts contracts.csv --as-of 2025-12-31 -o book"
)
def book(screen: Screen, options: Options) -> None:
    """Forecast the contracts in force, and find their provision."""
    from fsc._book.valuation import NO_ADVICE
    from fsc._model.same_reading import reading_options

    model = load_model(options)
    fleet = read_log(options, "events", **reading_options(model))
    products = {
        name: _TERMS.given(_TERMS.parsed(own))
        for name, own in Invocation.current().products.items()
    }
    # The two files are mostly exports of one system. What is detected needs no help.
    given = _BOOK.given(options) | RISK.given(options) | LOG.only("date_format").given(options)
    with busy("Valuing"):
        result = fsc.book(
            model,
            fleet,
            options["contracts"],
            terms=_TERMS.given(options),
            products=products,
            **given,
        )
    paths = write_result(result, options) if options["output"] else []
    if screen.form == "table":
        screen.table(result.forecast.head(_FIRST_PERIODS), "The coming periods")
        screen.table(result._totals, "Totals")
    else:
        screen.result(result.provision)
    if paths:
        screen.files(paths)
    screen.say("\nSummary", style="bold")
    screen.say(f"{result.verdict} {NO_ADVICE}")


@output("DIR", "Write every table, and a report.")
@REPORT
@FORMAT
@click.argument("new_dir")
@click.argument("old_dir")
@command("fsc explain prices-2024 prices-2025 -o change", settings=False)
def explain(screen: Screen, options: Options) -> None:
    """Say why prices moved between two runs of fsc price."""
    with busy("Repricing"):
        result = fsc.explain(options["old_dir"], options["new_dir"])
    paths = write_result(result, options) if options["output"] else []
    screen.result(result.steps, "Steps")
    if screen.form == "table":
        screen.table(result.spread, "The spread of the machines' changes")
        screen.table(result.machines.iloc[:_MOVERS, :4], "The machines that moved most")
    if paths:
        screen.files(paths)
    screen.say(f"\n{result.verdict}")
