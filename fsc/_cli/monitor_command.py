"""The command that watches a saved model."""

import fsc
from fsc._cli.options import FORMAT, REPORT, OptionGroup, Options, option
from fsc._cli.reading_options import FILE, LOG, log_argument, read_log
from fsc._cli.running import command
from fsc._cli.screen import Screen
from fsc._cli.steps import load_model, model_argument, output, write_result
from fsc._work import busy

_PERIOD = OptionGroup(
    "Options", option("--period", "UNIT", "week, month, quarter or year. Default: quarter.")
)
_SHOWN = ["period", "failures", "expected_failures", "cost", "expected_cost", "alarm"]
_LATEST = 12


@_PERIOD
@output("DIR", "Write every table, and a report.")
@REPORT
@FORMAT
@LOG
@FILE
@log_argument
@model_argument
@command("fsc monitor model.json events.csv --period quarter -o watch")
def monitor(screen: Screen, options: Options) -> None:
    """Hold a saved model against a later log: what changed, and since when."""
    from fsc._model.same_reading import reading_options

    model = load_model(options)
    fleet = read_log(options, "log", **reading_options(model))
    with busy("Comparing"):
        result = fsc.monitor(model, fleet, **_PERIOD.given(options))
    paths = write_result(result, options) if options["output"] else []
    if screen.form == "table":
        later = int((~result.periods["fitted"]).sum())
        screen.table(result.periods[_SHOWN].tail(max(later, _LATEST)), "The latest periods")
    else:
        screen.result(result.periods)
    if len(result.changes):
        screen.table(result.changes, "Changes", most=20)
    if paths:
        screen.files(paths)
    screen.say("\nVerdict", style="bold")
    screen.say(result.verdict)
