"""The options that say what is priced, and for whom."""

import fsc
from fsc._cli.options import OptionGroup, Options, labels, option, pairs, split_at
from fsc._cli.reading_options import FILE, LOG, read_log

CONTRACT = OptionGroup(
    "The contract (in the log's units; years for dates)",
    option("--duration", "TIME", "Its length.", type=float, required=True),
    option("--pm-interval", "TIME", "The time between visits. Default: the fleet's.", type=float),
    option("--pm-visits", "N", "Instead, N evenly spaced visits.", type=int),
    labels("--cover", "Pay for this type, or for maintenance, minor, catastrophic or failures."),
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
AT = OptionGroup(
    "Options", pairs("--at", "NAME=V1,V2", "List a covariate at these values.", split_at(","))
)
EVENTS = OptionGroup(
    "Options", option("--events", "LOG", "The machines of this log, each from its state.")
)


def make_contract(options: Options) -> "fsc.Contract":
    return fsc.Contract(**CONTRACT.given(options))


def whom_to_quote(options: Options, model: "fsc.Model") -> Options:
    """The arguments that say whom to quote: a log's machines, a table, or every profile."""
    from fsc._model.same_reading import reading_options

    if options["events"]:
        return {"machines": read_log(options, "events", **reading_options(model))}
    if stray := [name for name in LOG.given(options) if name != "machines"]:
        raise fsc.DataError(f"--{stray[0].replace('_', '-')} is for a log. Give it with --events.")
    return {"machines": options["machines"], **(FILE.given(options) if options["machines"] else {})}
