"""The monitor's report."""

from functools import partial

import pandas as pd

from fsc._diagnostics.monitor import Monitor
from fsc._report.charts.monitor_charts import monitor
from fsc._report.charts.style import Chart
from fsc._report.pages.page import (
    MOST_ROWS,
    Answer,
    Charts,
    Section,
    Table,
    first_warnings,
    how_it_was_made,
    render,
)
from fsc._report.text import money_column
from fsc._words import counted, file_name

_HOW = "A point outside the shaded limits, or a long run on one side of 1, is a change."


def monitor_page(result: Monitor, command: str | None) -> str:
    log, periods = result._fleet._log, result.periods
    charts = [
        Chart(title, _HOW, partial(lambda name, ax: monitor(result, name, ax=ax), name))
        for name, title, column in (
            ("failures", "Failures", "expected_failures"),
            ("cost", "The cost of an event", "cost_ratio_high"),
        )
        if periods[column].gt(0).any()
    ]
    sections = [
        Section("periods", "By period", "", [Charts(charts), _periods(periods)]),
        how_it_was_made(result, file_name(log.source), log.checksum, command),
    ]
    alarms = (
        "Alarms",
        f"{periods['alarm'].sum():,}",
        f"in {counted(len(periods), result._period)}",
    )
    answer = Answer(
        result._first_sentence,
        result.verdict.removeprefix(result._first_sentence).strip(),
        first_warnings(result.warnings),
        [alarms],
        [_changes(result.changes)],
    )
    return render("Monitor", file_name(log.source), answer, sections)


def _changes(table: pd.DataFrame) -> Table:
    where = (table["factor"] + ": " + table["level"]).replace(": ", "The whole fleet")
    columns = [
        ("What", list(table["measure"].map(str.capitalize))),
        ("Where", list(where)),
        ("Since", list(table["since"])),
        ("Until", list(table["until"])),
        ("Actual / expected", [f"{value:.2f}" for value in table["ratio"]]),
    ]
    return Table("What changed", columns, 4, file="changes.csv")


def _periods(table: pd.DataFrame) -> Table:
    table = table.iloc[::-1].head(MOST_ROWS)
    limits = zip(table["failures_low"], table["failures_high"], strict=True)
    columns = [
        ("Period", list(table["period"])),
        ("Alarm", ["yes" if alarm else "" for alarm in table["alarm"]]),
        ("Failures", [f"{value:,}" for value in table["failures"]]),
        ("Expected", [f"{value:,.1f}" for value in table["expected_failures"]]),
        ("Limits", [f"{low:,.0f} to {high:,.0f}" for low, high in limits]),
    ]
    if table["cost"].notna().all():
        columns.append(("Cost", money_column(table["cost"])))
        columns.append(("Expected cost", money_column(table["expected_cost"])))
    return Table("The latest periods first", columns, 2, file="periods.csv")
