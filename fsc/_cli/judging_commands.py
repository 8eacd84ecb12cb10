"""The commands that judge tariffs."""

from typing import Any

import click

import fsc
from fsc._cli.contract_options import CONTRACT, RISK, make_contract
from fsc._cli.model_options import MODEL
from fsc._cli.options import FORMAT, PARALLEL, REPORT, OptionGroup, Options, option, pairs
from fsc._cli.reading_options import FILE, LOG, log_argument, read_log
from fsc._cli.running import command
from fsc._cli.screen import Screen
from fsc._cli.steps import output, write_result

JUDGING = OptionGroup(
    "Options",
    option("--by", "NAME", "Give loss ratios by this factor too. Repeatable.", multiple=True),
    option("--bins", "N", "The number of bins in lift charts. Default: 10.", type=int),
)


def _show_evaluation(screen: Screen, result: Any, options: Options) -> None:
    paths = write_result(result, options) if options["output"] else []
    screen.table(result.loss_ratios, "Loss ratios")
    screen.result(result.gini, "Gini index of each alternative against each base")
    if paths:
        screen.files(paths)
    screen.say("\nVerdict", style="bold")
    screen.say(result.verdict)


@OptionGroup(
    "Options",
    option("--split", "TIME", "The age or date up to which tariffs are fitted.", required=True),
    pairs("--tariff tariffs", "NAME=FORMULA", "A tariff to judge. Repeatable."),
    option("--rated", "NAME", "Fit this tariff with frailty. Repeatable.", multiple=True),
)
@output("DIR", "Where to write the results.")
@REPORT
@JUDGING
@FORMAT
@CONTRACT
@MODEL
@RISK.only("paths", "seed")
@LOG
@FILE
@PARALLEL
@log_argument
@command(
    'fsc backtest events.csv --split 3 --duration 2 --tariff flat=1 --tariff "site=site" -o test'
)
def backtest(screen: Screen, options: Options) -> None:
    """Fit tariffs on early data and judge them on later data."""
    contract, fleet, settings = make_contract(options), read_log(options), MODEL.given(options)
    tariffs = options["tariffs"]
    if not tariffs:
        tariffs = {"flat": "1"} | (
            {"model": settings.pop("failures")} if options["failures"] else {}
        )
    for name in options["rated"]:
        if name not in tariffs:
            raise fsc.ModelError(f"--rated names '{name}', which is no --tariff. Use one's name.")
        tariffs[name] = {"failures": tariffs[name], "frailty": True}
    settings |= JUDGING.given(options) | RISK.given(options) | PARALLEL.given(options)
    result = fsc.backtest(
        fleet,
        contract,
        split=options["split"],
        tariffs=tariffs,
        date_format=options["date_format"],
        **settings,
    )
    _show_evaluation(screen, result, options)


_COLUMNS = OptionGroup(
    "Options",
    option("--cost-col", "NAME", "What each contract cost.", required=True),
    option(
        "--price prices", "NAME", "A column of prices. Repeatable.", multiple=True, required=True
    ),
    option("--machine-col", "NAME", "For a table with a row per cost: its contract."),
    option("--time-col", "NAME", "With --machine-col: each cost's time into its contract."),
)


@_COLUMNS
@output("DIR", "Write every table, and a report.")
@REPORT
@JUDGING
@FORMAT
@FILE
@click.argument("table")
@command("fsc evaluate contracts.csv --cost-col cost --price current --price proposed -o test")
def evaluate(screen: Screen, options: Options) -> None:
    """Judge any prices against what the contracts cost."""
    settings = _COLUMNS.given(options) | JUDGING.given(options) | FILE.given(options)
    _show_evaluation(screen, fsc.evaluate(options["table"], **settings), options)
