"""The commands that check estimates against R."""

import fsc
from fsc._cli.model_options import MODEL, fit_model
from fsc._cli.options import FORMAT, PARALLEL, Options
from fsc._cli.reading_options import FILE, LOG, log_argument, read_log
from fsc._cli.running import command
from fsc._cli.screen import Screen
from fsc._cli.steps import output
from fsc._work import busy


@FORMAT
@MODEL
@LOG
@FILE
@PARALLEL
@log_argument
@command('fsc crosscheck events.csv --failures "country + had(f3)"')
def crosscheck(screen: Screen, options: Options) -> int:
    """Refit with R and lifelines. Exits with 1 if they disagree."""
    fleet = read_log(options)
    model = fit_model(options, fleet)
    with busy("Refitting"):
        table = fsc.crosscheck(model, fleet)
    screen.result(table)
    counts = [f"{(table['verdict'] == v).sum()} {v}" for v in ("agree", "disagree", "unchecked")]
    screen.say(f"\nComparisons: {', '.join(counts)}.")
    return int((table["verdict"] == "disagree").any())


@output("DIR", "Where to write the data and refit.R.", required=True)
@MODEL
@LOG
@FILE
@PARALLEL
@log_argument
@command('fsc export events.csv --failures "country + had(f3)" -o for-r')
def export(screen: Screen, options: Options) -> None:
    """Write counting-process data and an R script that refits it."""
    fleet = read_log(options)
    screen.files(fsc.export(fit_model(options, fleet), fleet, options["output"]))
    screen.say("\nRun 'Rscript refit.R' in that folder.")
