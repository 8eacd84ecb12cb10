"""The commands that work from a saved model."""

from pathlib import Path

import click

import fsc
from fsc._cli.contract_options import (
    AT,
    CONTRACT,
    CONTRACT_OR_GRID,
    EVENTS,
    RISK,
    WHICH,
    make_contract,
    time,
    whom_to_quote,
)
from fsc._cli.options import FORMAT, PARALLEL, OptionGroup, Options, choice, option, pairs, split_at
from fsc._cli.reading_options import FILE, LOG
from fsc._cli.running import command
from fsc._cli.screen import Screen
from fsc._cli.steps import load_model, model_argument, output, write_table
from fsc._notes import note


@EVENTS
@WHICH
@AT
@OptionGroup(
    "Options",
    option("--period", "TIME", "Prices and fees by month, quarter, year or this time.", type=time),
)
@FORMAT
@CONTRACT_OR_GRID
@RISK
@LOG
@FILE
@PARALLEL
@model_argument
@command(
    "fsc quote model.json --duration 36months --events events.csv --machine F-1042",
    "fsc quote model.json --duration 2 --machines new-orders.csv --format csv",
    "fsc quote paper --duration 5 --usage-rate 2500 --usage-limit 10000 --warranty 1",
    "fsc quote paper --duration 5 --discount-rate 0.04 --period year",
)
def quote(screen: Screen, options: Options) -> None:
    """Price contracts from a saved model.

    Prices every profile, the rows of --machines or the machines of --events. MODEL is
    a model file, or the word 'paper'.
    """
    durations, period = options["durations"], options["period"]
    if options["duration"] is None and not durations:
        raise click.UsageError("Missing option '--duration'.")
    if durations and options["duration"] is not None:
        note("--durations takes the place of --duration.")
    contract = make_contract(options | ({"duration": durations[0]} if durations else {}))
    model = load_model(options)
    whom = whom_to_quote(options, model)
    settings = RISK.given(options) | PARALLEL.given(options) | WHICH.given(options)
    settings |= {"durations": durations} if durations else {}
    if options["at"]:
        if whom["machines"] is not None or options["machine"]:
            raise fsc.ContractError(
                "--at lists profiles. Leave out --machines, --events and --machine."
            )
        from fsc._contracts.profiles import profile_frame

        whom = {"machines": profile_frame(model.process, options["at"])} if period else {}
    if period is not None:
        if stray := {*settings} - {"paths", "seed", "machine", "age", "by_type"}:
            name = min(stray).replace("_", "-").replace("levels", "level")
            raise fsc.ContractError(
                f"--period gives prices and fees only. Quote with --{name} apart."
            )
        screen.result(fsc.price_by_period(model, contract, period=period, **whom, **settings))
        return
    if options["at"]:
        table = fsc.tariff(model, contract, at=options["at"], **{"ci": False, **settings})
    else:
        table = fsc.quote(model, contract, **whom, **settings)
    if len(table) == 1 and screen.form == "table":
        from fsc._cli.single_quote import show_quote

        show_quote(screen, model, contract, table, whom.get("machines"))
        return
    if "premium" not in table and table["price"].notna().any():
        note("These are expected costs, with no loading. Add one with --principle and --loading.")
    from fsc._report.text import selling_order

    screen.result(selling_order(table) if screen.form == "table" else table)


@EVENTS
@FORMAT
@CONTRACT
@RISK.only("levels", "at_price", "paths", "seed")
@LOG
@FILE
@PARALLEL
@model_argument
@command("fsc portfolio model.json --duration 2 --events events.csv --at-price 2500000")
def portfolio(screen: Screen, options: Options) -> None:
    """Measure the process and parameter risk of a book."""
    contract, model = make_contract(options), load_model(options)
    if not (options["events"] or options["machines"]):
        raise fsc.DataError("A portfolio needs its machines. Give --machines FILE or --events LOG.")
    settings = whom_to_quote(options, model) | RISK.given(options) | PARALLEL.given(options)
    screen.result(fsc.portfolio_risk(model, contract, **settings))


@EVENTS
@OptionGroup("Options", option("--curve", "", "Print the price of every schedule instead."))
@FORMAT
@CONTRACT
@LOG
@FILE
@model_argument
@command("fsc optimize model.json --duration 5", "fsc optimize paper --duration 12 --curve")
def optimize(screen: Screen, options: Options) -> None:
    """Find the cheapest visit schedule and its saving."""
    contract, model = make_contract(options), load_model(options)
    search = fsc.visit_cost_curve if options["curve"] else fsc.optimize
    screen.result(search(model, contract, **whom_to_quote(options, model)))


def _values(text: str) -> list[float] | list[str]:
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


@output("FILE", "The log: .csv, .csv.gz or .parquet. Default: standard output.")
@_SIMULATION
@model_argument
@command("fsc simulate paper --size 5000 --seed 1 -o events.csv")
def simulate(screen: Screen, options: Options) -> None:
    """Draw an event log from a model."""
    if Path(options["output"] or "").suffix.lower() in (".xlsx", ".xls", ".rds", ".rdata"):
        raise fsc.OutputError(f"Cannot write {options['output']}. Use .csv, .csv.gz or .parquet.")
    log = fsc.simulate(load_model(options), **_SIMULATION.given(options))
    if options["output"]:
        write_table(log, options["output"])
        screen.say(f"Wrote {len(log):,} rows to {options['output']}.")
    else:
        screen.form = "csv"
        screen.result(log)
