"""The commands. Each calls a public function and prints; heavy imports wait until then."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import fsc
from fsc._cli.options import (
    AT,
    CONTRACT,
    EVENTS,
    FILE,
    FORMAT,
    JUDGING,
    LOG,
    MODEL,
    PARALLEL,
    REPORT,
    RISK,
    OptionGroup,
    Options,
    choice,
    option,
    pairs,
    split_at,
)
from fsc._cli.running import command
from fsc._cli.screen import Screen
from fsc._output import staged_file
from fsc._work import busy

if TYPE_CHECKING:
    import pandas as pd

_log = click.argument("log")
_model = click.argument("model")


def _output(metavar: str, text: str, **settings: Any) -> OptionGroup:
    return OptionGroup("Options", option("-o --output", metavar, text, **settings))


def _read(options: Options, name: str = "log", **defaults: Any) -> "fsc.Fleet":
    with busy(f"Reading {options[name]}"):
        return fsc.read_events(options[name], **defaults | LOG.given(options) | FILE.given(options))


def _fit(options: Options, fleet: "fsc.Fleet") -> "fsc.Model":
    with busy("Fitting"):
        return fsc.fit(fleet, **MODEL.given(options), **PARALLEL.given(options))


def _load(options: Options) -> "fsc.Model":
    return fsc.paper_model() if options["model"] == "paper" else fsc.load(options["model"])


def _contract(options: Options) -> "fsc.Contract":
    return fsc.Contract(**CONTRACT.given(options))


def _machines(options: Options, model: "fsc.Model") -> Options:
    """The arguments that say whom to quote: a log's machines, a table, or every profile."""
    if options["events"]:
        return {"machines": _read(options, "events", **model._reading)}
    if stray := [name for name in LOG.given(options) if name != "machines"]:
        raise fsc.DataError(f"--{stray[0].replace('_', '-')} is for a log. Give it with --events.")
    return {"machines": options["machines"], **(FILE.given(options) if options["machines"] else {})}


def _write(result: Any, options: Options) -> list[Path]:
    line = shlex.join(["fsc", *(click.get_current_context().obj or ())])
    with busy("Writing"):
        report = not options["no_report"]
        return fsc.write_results(result, options["output"], report=report, command=line)


def _write_table(frame: "pd.DataFrame", path: str | Path) -> None:
    import gzip

    from fsc._data.write import write_csv

    with staged_file(path) as staged:
        if staged.suffix == ".parquet":
            frame.to_parquet(staged, index=False)
        elif staged.suffix == ".gz":
            with gzip.open(staged, "wt", encoding="utf-8", newline="") as stream:
                write_csv(frame, stream)
        else:
            write_csv(frame, staged)


@_output("DIR", "Where to write the log and the results. Default: fsc-demo.", default="fsc-demo")
@REPORT
@command("fsc demo")
def demo(screen: Screen, options: Options) -> None:
    """Write an example log and price it."""
    from fsc._cli.demo import ARGUMENTS, demo_log

    log, path = demo_log(), Path(options["output"], "forklifts.csv")
    _write_table(log, path)
    arguments = ["price", str(path), *ARGUMENTS, "-o", options["output"]]
    arguments += ["--no-report"] * options["no_report"]
    screen.say(f"Simulated the service history of {log['machine'].nunique():,} forklifts. Running")
    screen.say(f"  {shlex.join(['fsc', *arguments])}\n", style="bold")
    with price.make_context("price", arguments[1:], obj=arguments) as context:
        price.invoke(context)


@_output("DIR", "Where to write the results.", required=True)
@REPORT
@AT
@CONTRACT
@MODEL
@RISK
@LOG
@FILE
@PARALLEL
@_log
@command(
    'fsc price events.csv --duration 2 --failures "country + had(f3)" -o prices',
    "fsc price orders.xlsx --machines assets.csv --duration 3 --frailty -o prices",
)
def price(screen: Screen, options: Options) -> None:
    """Fit a log and write its tariff, quotes and report."""
    from fsc._cli import summaries

    contract, fleet = _contract(options), _read(options)
    model = _fit(options, fleet)
    settings = AT.given(options) | RISK.given(options) | PARALLEL.given(options)
    result = fsc.price(model, contract, fleet, **settings)
    paths = _write(result, options)
    summaries.show_fleet(screen, fleet)
    summaries.show_account(screen, fleet)
    summaries.show_selection(screen, model)
    if not {"failures", "types", "costs", "overhauls"} & {*MODEL.given(options)}:
        summaries.suggest_factors(screen, fleet)
    summaries.show_prices(screen, result)
    screen.files(paths)


@FORMAT
@LOG
@FILE
@_log
@command("fsc check events.csv", "fsc check orders.csv --event-col 'Job type' --maintenance PM")
def check(screen: Screen, options: Options) -> None:
    """Show how a log is read: events, covariates, rows and money."""
    from fsc._cli import summaries

    fleet = _read(options)
    covariates = fleet.covariates
    summaries.show_fleet(screen, fleet)
    if fleet.pm_interval:
        screen.say(f"The usual time between visits is {fleet.pm_interval:.6g}.")
    screen.result(fleet.summary, "Events")
    if len(covariates):
        screen.table(covariates, "Covariates")
    summaries.show_account(screen, fleet)


@_output("FILE", "Save the model, as JSON.")
@FORMAT
@MODEL
@LOG
@FILE
@PARALLEL
@_log
@command('fsc fit events.csv --failures "country + log(load)" --baseline auto -o model.json')
def fit(screen: Screen, options: Options) -> None:
    """Fit a log and print the parameters."""
    from fsc._cli import summaries

    fleet = _read(options)
    model = _fit(options, fleet)
    if options["output"]:
        model.save(options["output"])
    summaries.show_fleet(screen, fleet)
    summaries.show_account(screen, fleet)
    summaries.show_selection(screen, model)
    screen.result(model.summary, "Parameters")
    screen.table(model.fit_statistics, "Fit")
    if options["output"]:
        screen.files([options["output"]])


@EVENTS
@AT
@OptionGroup(
    "Options",
    option("--period", "TIME", "Give the price and the level fee by period.", type=float),
)
@FORMAT
@CONTRACT
@RISK
@LOG
@FILE
@PARALLEL
@_model
@command(
    "fsc quote model.json --duration 2 --machines new-orders.csv --format csv",
    "fsc quote paper --duration 5 --deductible 50 --risk",
    "fsc quote paper --duration 5 --discount-rate 0.04 --period 1",
)
def quote(screen: Screen, options: Options) -> None:
    """Price contracts from a saved model.

    Prices every profile, the rows of --machines or the machines of --events. MODEL is
    a model file, or the word 'paper'.
    """
    contract, model = _contract(options), _load(options)
    whom, settings = _machines(options, model), RISK.given(options) | PARALLEL.given(options)
    if options["at"] and (whom["machines"] is not None or options["period"] is not None):
        raise fsc.ContractError("--at lists profiles. Leave out --machines, --events and --period.")
    if options["period"] is not None:
        if {*settings} - {"paths", "seed"}:
            raise fsc.ContractError("--period gives prices and fees only. Quote the risk apart.")
        table = fsc.price_by_period(model, contract, period=options["period"], **whom, **settings)
    elif options["at"]:
        table = fsc.tariff(model, contract, at=options["at"], **{"ci": False} | settings)
    else:
        table = fsc.quote(model, contract, **whom, **settings)
    screen.result(table)


@EVENTS
@FORMAT
@CONTRACT
@RISK.only("levels", "at_price", "paths", "seed")
@LOG
@FILE
@PARALLEL
@_model
@command("fsc portfolio model.json --duration 2 --events events.csv --at-price 2500000")
def portfolio(screen: Screen, options: Options) -> None:
    """Measure the process and parameter risk of a book."""
    contract, model = _contract(options), _load(options)
    if not (options["events"] or options["machines"]):
        raise fsc.DataError("A portfolio needs its machines. Give --machines FILE or --events LOG.")
    settings = _machines(options, model) | RISK.given(options) | PARALLEL.given(options)
    screen.result(fsc.portfolio_risk(model, contract, **settings))


@EVENTS
@OptionGroup("Options", option("--curve", "", "Print the price of every schedule instead."))
@FORMAT
@CONTRACT
@LOG
@FILE
@_model
@command("fsc optimize model.json --duration 5", "fsc optimize paper --duration 12 --curve")
def optimize(screen: Screen, options: Options) -> None:
    """Find the cheapest visit schedule and its saving."""
    contract, model = _contract(options), _load(options)
    search = fsc.visit_cost_curve if options["curve"] else fsc.optimize
    screen.result(search(model, contract, **_machines(options, model)))


def _values(text: str) -> list[Any]:
    pieces = split_at(",")(text)
    try:
        return [float(piece) for piece in pieces]
    except ValueError:
        return pieces


_SIMULATION = OptionGroup(
    "Options",
    option("--size", "N", "The number of new machines.", type=int),
    option("--seed", "N", "The same seed gives the same log.", type=int),
    option("--machines", "FILE", "Instead of --size: these machines, each from its state."),
    pairs("--covariate covariates", "NAME=V1,V2", "Draw it from these values.", _values),
    option("--observation", "TIME", "How long each is followed. Default: 3 to 5.", type=float),
    option("--pm-interval", "TIME", "The time between visits.", type=float),
    option("--covariate-paths", "FILE", "Rows of machine, time and covariates from then on."),
    pairs("--downtime", "LABEL=TIME", "Time without risk after such an event.", float),
    choice("--layout", "fsc paper", "Our event log, or the paper's table."),
)


@_output("FILE", "The log: .csv, .csv.gz or .parquet. Default: standard output.")
@_SIMULATION
@_model
@command("fsc simulate paper --size 5000 --seed 1 -o events.csv")
def simulate(screen: Screen, options: Options) -> None:
    """Draw an event log from a model."""
    if Path(options["output"] or "").suffix.lower() in (".xlsx", ".xls", ".rds", ".rdata"):
        raise fsc.OutputError(f"Cannot write {options['output']}. Use .csv, .csv.gz or .parquet.")
    log = fsc.simulate(_load(options), **_SIMULATION.given(options))
    if options["output"]:
        _write_table(log, options["output"])
        screen.say(f"Wrote {len(log):,} rows to {options['output']}.")
    else:
        screen.form = "csv"
        screen.result(log)


def _show_evaluation(screen: Screen, result: Any, options: Options) -> None:
    paths = _write(result, options) if options["output"] else []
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
@_output("DIR", "Where to write the results.")
@REPORT
@JUDGING
@FORMAT
@CONTRACT
@MODEL
@LOG
@FILE
@PARALLEL
@_log
@command(
    'fsc backtest events.csv --split 3 --duration 2 --tariff flat=1 --tariff "site=site" -o test'
)
def backtest(screen: Screen, options: Options) -> None:
    """Fit tariffs on early data and judge them on later data."""
    contract, fleet, settings = _contract(options), _read(options), MODEL.given(options)
    tariffs = options["tariffs"]
    if not tariffs:
        tariffs = {"flat": "1"} | (
            {"model": settings.pop("failures")} if options["failures"] else {}
        )
    for name in options["rated"]:
        if name not in tariffs:
            raise fsc.ModelError(f"--rated names '{name}', which is no --tariff. Use one's name.")
        tariffs[name] = {"failures": tariffs[name], "frailty": True}
    settings |= JUDGING.given(options) | PARALLEL.given(options)
    result = fsc.backtest(
        fleet,
        contract,
        split=options["split"],
        tariffs=tariffs,
        date_format=options["date_format"],
        **settings,
    )
    _show_evaluation(screen, result, options)


@OptionGroup(
    "Options",
    option("--cost-col", "NAME", "What each contract cost.", required=True),
    option(
        "--price prices", "NAME", "A column of prices. Repeatable.", multiple=True, required=True
    ),
)
@_output("DIR", "Write every table, and a report.")
@REPORT
@JUDGING
@FORMAT
@FILE
@click.argument("table")
@command("fsc evaluate contracts.csv --cost-col cost --price current --price proposed -o test")
def evaluate(screen: Screen, options: Options) -> None:
    """Judge any prices against what the contracts cost."""
    settings = JUDGING.given(options) | FILE.given(options)
    result = fsc.evaluate(
        options["table"], cost_col=options["cost_col"], prices=options["prices"], **settings
    )
    _show_evaluation(screen, result, options)


@FORMAT
@MODEL
@LOG
@FILE
@PARALLEL
@_log
@command('fsc crosscheck events.csv --failures "country + had(f3)"')
def crosscheck(screen: Screen, options: Options) -> int:
    """Refit with R and lifelines. Exits with 1 if they disagree."""
    fleet = _read(options)
    model = _fit(options, fleet)
    with busy("Refitting"):
        table = fsc.crosscheck(model, fleet)
    screen.result(table)
    counts = [f"{(table['verdict'] == v).sum()} {v}" for v in ("agree", "disagree", "unchecked")]
    screen.say(f"\nComparisons: {', '.join(counts)}.")
    return int((table["verdict"] == "disagree").any())


@_output("DIR", "Where to write the data and refit.R.", required=True)
@MODEL
@LOG
@FILE
@PARALLEL
@_log
@command('fsc export events.csv --failures "country + had(f3)" -o for-r')
def export(screen: Screen, options: Options) -> None:
    """Write counting-process data and an R script that refits it."""
    fleet = _read(options)
    screen.files(fsc.export(_fit(options, fleet), fleet, options["output"]))
    screen.say("\nRun 'Rscript refit.R' in that folder.")


COMMANDS = [
    *(demo, price, check, fit, quote, portfolio, optimize),
    *(simulate, backtest, evaluate, crosscheck, export),
]
