"""The commands that judge tariffs."""

import shlex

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
    option("--deviance-power", "P", "Tweedie's; 1 for counts. Default: 1.5.", type=float),
)


def _show_evaluation(screen: Screen, result: "fsc.Evaluation", options: Options) -> None:
    paths = write_result(result, options) if options["output"] else []
    screen.table(result.loss_ratios, "Loss ratios")
    screen.table(result.lorenz_gini, "Gini index and deviance of each tariff alone")
    screen.result(result.gini, "Gini index of each alternative against each base")
    if paths:
        screen.files(paths)
    screen.say("\nVerdict", style="bold")
    screen.say(result.verdict)


_BENCHMARKS = OptionGroup(
    "Options",
    option("--benchmarks", "", "Add burning cost and credibility as tariffs."),
    option("--benchmark-window", "TIME", "How far back they look. Default: a year.", type=float),
)


@OptionGroup(
    "Options",
    option(
        "--split", "TIME", "Fit up to this age or date. Repeatable.", required=True, multiple=True
    ),
    pairs("--tariff tariffs", "NAME=FORMULA", "A tariff to judge. Repeatable."),
    option("--rated", "NAME", "Fit this tariff with frailty. Repeatable.", multiple=True),
    option("--auto-tariff", "NAME", "Fit this tariff with --auto. Repeatable.", multiple=True),
    pairs(
        "--tariff-options",
        "NAME=OPTIONS",
        "Model options for one tariff, as in 'new=--baseline weibull --frailty'. Repeatable.",
    ),
)
@_BENCHMARKS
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
    contract, settings = make_contract(options), MODEL.given(options)
    tariffs, fleet = _tariffs(options), read_log(options)
    settings |= JUDGING.given(options) | RISK.given(options) | PARALLEL.given(options)
    settings |= _BENCHMARKS.given(options)
    result = fsc.backtest(
        fleet,
        contract,
        split=options["split"],
        tariffs=tariffs,
        date_format=options["date_format"],
        **settings,
    )
    _show_evaluation(screen, result, options)


def _tariffs(options: Options) -> dict[str, str | Options] | None:
    """The tariffs that the options name; None for the default ones."""
    own = {name: _model_options(name, x) for name, x in (options["tariff_options"] or {}).items()}
    for name in options["auto_tariff"]:
        own[name] = own.get(name, {}) | {"auto": True}
    if not (options["tariffs"] or own or options["rated"]):
        return None
    default = {"flat": "1"}
    if options["failures"] and not own:
        default["model"] = options["failures"]
    tariffs: dict[str, str | Options] = dict(options["tariffs"] or default)
    for name in options["rated"]:
        if name not in tariffs and name not in own:
            raise fsc.ModelError(f"--rated names '{name}', which is no --tariff. Use one's name.")
        own[name] = own.get(name, {}) | {"frailty": True}
    for name, given in own.items():
        if name in tariffs and "failures" in given:
            raise fsc.ModelError(f"'{name}' has a formula in --tariff and in --failures. Give one.")
        tariffs[name] = ({"failures": tariffs[name]} if name in tariffs else {}) | given
    return tariffs


def _model_options(name: str, text: str) -> Options:
    parser = click.Command(name, params=list(MODEL.options), add_help_option=False)
    words = shlex.shlex(text, posix=True)
    words.whitespace_split, words.escape, words.commenters = True, "", ""  # Paths keep \ and #.
    try:
        return MODEL.given(parser.make_context(name, list(words)).params)
    except (click.UsageError, ValueError) as error:
        reason = error.format_message() if isinstance(error, click.UsageError) else f"{error}."
        raise fsc.ModelError(
            f"--tariff-options for '{name}': {reason} Give options of the model, as for fsc fit."
        ) from None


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
