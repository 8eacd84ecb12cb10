"""The commands that fit and price a log. Heavy imports wait until one runs."""

import shlex
from pathlib import Path

import fsc
from fsc._cli.book_commands import book
from fsc._cli.contract_options import AT, CONTRACT, RISK, WHICH, make_contract
from fsc._cli.model_options import MODEL, fit_model
from fsc._cli.options import (
    FORMAT,
    PARALLEL,
    REPORT,
    Options,
)
from fsc._cli.parsing import Invocation
from fsc._cli.reading_options import FILE, LOG, log_argument, read_log
from fsc._cli.run_record import record_of_run
from fsc._cli.running import command
from fsc._cli.screen import Screen
from fsc._cli.steps import output, write_result, write_table


@output("DIR", "Where to write the log and the results. Default: fsc-demo.", default="fsc-demo")
@REPORT
@command("fsc demo", settings=False)
def demo(screen: Screen, options: Options) -> None:
    """Write an example log, price it, and value a book of contracts."""
    from fsc._cli.demo import ARGUMENTS, demo_book, demo_log

    log, folder = demo_log(), Path(options["output"])
    paths = [str(folder / name) for name in ("forklifts.csv", "dated.csv", "contracts.csv")]
    for table, path in zip((log, *demo_book(log)), paths, strict=True):
        write_table(table, path)
    screen.say(f"Simulated the service history of {log['machine'].nunique():,} forklifts.")
    of_book = [str(folder / "model.json"), "--events", paths[1], "--contracts", paths[2]]
    of_book += ["--period", "quarter", "--by", "site", "-o", str(folder / "book")]
    for step, given in (price, [paths[0], *ARGUMENTS, "-o", str(folder)]), (book, of_book):
        arguments = [str(step.name), *given, *["--no-report"] * options["no_report"]]
        screen.say(f"\nRunning  {shlex.join(['fsc', *arguments])}\n", style="bold")
        with step.make_context(step.name, arguments[1:], obj=arguments) as context:
            step.invoke(context)


@output("DIR", "Where to write the results.", required=True)
@REPORT
@AT
@WHICH.only("by_type")
@CONTRACT
@MODEL
@RISK
@LOG
@FILE
@PARALLEL
@log_argument
@command(
    "fsc price --config fsc.toml",
    'fsc price events.csv --duration 2 --failures "country + had(f3)" -o prices',
    "fsc price orders.xlsx --machines assets.csv --duration 3 --frailty -o prices",
)
def price(screen: Screen, options: Options) -> None:
    """Fit a log and write its tariff, quotes and report."""
    from fsc._cli import summaries

    record = record_of_run(Path(options["output"]))
    contract, fleet = make_contract(options), read_log(options)
    model = fit_model(options, fleet)
    settings = (
        AT.given(options) | WHICH.given(options) | RISK.given(options) | PARALLEL.given(options)
    )
    products = {
        name: make_contract({"duration": contract.duration} | CONTRACT.parsed(own))
        for name, own in Invocation.current().products.items()
    }
    result = fsc.price(model, contract, fleet, products=products, **settings)
    paths = write_result(result, options, record)
    summaries.show_fleet(screen, fleet)
    summaries.show_account(screen, fleet)
    summaries.show_selection(screen, model)
    if not {"auto", "failures", "types", "costs", "overhauls"} & {*MODEL.given(options)}:
        summaries.suggest_factors(screen, fleet)
    summaries.show_prices(screen, result)
    screen.files(paths)


@output("FILE", "Save the model, as JSON.")
@FORMAT
@MODEL
@LOG
@FILE
@PARALLEL
@log_argument
@command('fsc fit events.csv --failures "country + log(load)" --baseline auto -o model.json')
def fit(screen: Screen, options: Options) -> None:
    """Fit a log and print the parameters."""
    from fsc._cli import summaries

    fleet = read_log(options)
    model = fit_model(options, fleet)
    if options["output"]:
        model.save(options["output"])
    summaries.show_fleet(screen, fleet)
    summaries.show_account(screen, fleet)
    summaries.show_selection(screen, model)
    screen.result(model.summary, "Parameters")
    screen.table(model.fit_statistics, "Fit")
    if options["output"]:
        screen.files([options["output"]])
