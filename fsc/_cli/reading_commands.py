"""The command that shows how a log is read."""

from fsc._cli.options import FORMAT, Options
from fsc._cli.reading_options import FILE, LOG, log_argument, read_log
from fsc._cli.running import command
from fsc._cli.screen import Screen


@FORMAT
@LOG
@FILE
@log_argument
@command("fsc check events.csv", "fsc check orders.csv --event-col 'Job type' --maintenance PM")
def check(screen: Screen, options: Options) -> None:
    """Show how a log is read: events, covariates, rows and money."""
    from fsc._cli import summaries

    fleet = read_log(options)
    covariates = fleet.covariates
    summaries.show_fleet(screen, fleet)
    if fleet.pm_interval:
        screen.say(f"The usual time between visits is {fleet.pm_interval:.6g}.")
    screen.result(fleet.summary, "Events")
    if len(covariates):
        screen.table(covariates, "Covariates")
    summaries.show_account(screen, fleet)
