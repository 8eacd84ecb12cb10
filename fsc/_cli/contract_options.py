"""The options that say what is priced, and for whom."""

import click

import fsc
from fsc._cli.options import OptionGroup, Options, labels, option, pairs, split_at, warn_of_repeat
from fsc._cli.reading_options import FILE, LOG, read_log


def time(text: str | float) -> str | float:
    """A number, or else text such as ``36months``, which the contract reads."""
    try:
        return float(text)
    except ValueError:
        return text


def _times(ctx: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> object:
    return [time(piece) for text in texts for piece in split_at(",")(text)] or None


def _intervals(ctx: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> object:
    named = [text.rpartition("=") for text in texts if "=" in text]
    if not named:
        if len({*map(time, texts)}) > 1:
            warn_of_repeat("--pm-interval", texts)
        return time(texts[-1]) if texts else None
    found = {label.strip(): time(value) for label, _, value in named}
    if len(found) < len({*texts}):
        raise click.BadParameter("Give one time for all visits, or one LABEL=TIME for each kind.")
    return found


_HEADING = (
    "The contract (times in the log's unit, or as 36months; rates per year if the unit is known)"
)
_TERMS = (
    option(
        "--pm-interval",
        "[LABEL=]TIME",
        "The time between visits, or those of one service. Default: as in the fleet.",
        multiple=True,
        callback=_intervals,
    ),
    option("--pm-visits", "N", "Instead, N evenly spaced visits.", type=int),
    labels("--cover", "Pay for this type, or for maintenance, minor, catastrophic or failures."),
    option("--deductible", "AMOUNT", "Taken off each failure.", type=float),
    option("--event-limit", "AMOUNT", "The most paid per failure.", type=float),
    option("--limit", "AMOUNT", "The most paid per contract.", type=float),
    option("--starts-after", "TIME", "The cover begins this long from today.", type=time),
    option("--warranty", "TIME", "Failures up to this age are someone else's cost.", type=time),
    option("--warranty-usage", "USAGE", "Or up to this usage, if that comes first.", type=float),
    option(
        "--usage-rate", "RATE", "Hours or kilometres per time unit. Default: its own.", type=float
    ),
    option("--usage-limit", "USAGE", "The contract ends after this much usage.", type=float),
    option("--pm-usage", "USAGE", "A visit is due after this much usage.", type=float),
    option("--lapse", "RATE", "Of cancellation: 0.1 leaves 90% after a year.", type=float),
    option("--ends-at-catastrophic", "", "The first one is paid, and ends the contract."),
    option("--inflation", "RATE", "Of costs: 0.03 is 3%.", type=float),
    option("--discount-rate", "RATE", "From today.", type=float),
    pairs("--downtime-cost", "LABEL=AMOUNT", "Added per failure. Repeatable.", float),
    option(
        "--principle",
        "NAME",
        "expected-value, standard-deviation, variance, exponential, var or tvar.",
    ),
    option("--loading", "NUMBER", "The principle's parameter or level.", type=float),
    option("--expenses", "AMOUNT", "Per contract.", type=float),
    option("--commission", "SHARE", "Of the premium: 0.1 is 10%.", type=float),
    option("--fee-index", "RATE", "The periodic fee rises at this rate.", type=float),
)
CONTRACT = OptionGroup(
    _HEADING, option("--duration", "TIME", "Its length.", type=time, required=True), *_TERMS
)
CONTRACT_OR_GRID = OptionGroup(
    _HEADING,
    option("--duration", "TIME", "Its length. Required, or --durations.", type=time),
    option("--durations", "T1,T2", "A row for each of these.", multiple=True, callback=_times),
    *_TERMS,
)
WHICH = OptionGroup(
    "Options",
    option("--machine", "ID", "Only this machine of --events or --machines.", multiple=True),
    option("--age", "TIME", "Quote a used machine of this age.", type=time),
    option("--ages", "T1,T2", "A row for each of these.", multiple=True, callback=_times),
    option("--by-type", "", "Add the expected count and cost of each event type."),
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
    if stray := [name for name in LOG.given(options) if name not in ("machines", "date_format")]:
        raise fsc.DataError(f"--{stray[0].replace('_', '-')} is for a log. Give it with --events.")
    return (
        {"machines": options["machines"]}
        | FILE.given(options)
        | LOG.only("date_format").given(options)
    )
