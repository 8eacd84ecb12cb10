"""The report of a change between two runs."""

from fsc._book.explanation import Explanation
from fsc._report.charts import book_charts
from fsc._report.charts.style import Chart
from fsc._report.pages.page import (
    Answer,
    Block,
    Charts,
    Section,
    Table,
    first_warnings,
    how_it_was_made,
    render,
)
from fsc._report.text import percent, round_column, round_money

_MOVERS = 15


def explanation_page(result: Explanation, command: str | None) -> str:
    headline, _, lead = result.verdict.partition("). ")
    source, steps = " to ".join(result._names), result.steps
    both = result.machines.dropna(subset=["old", "new"])
    old, new = result.machines[["old", "new"]].sum()
    figures = [
        (name, round_money(total), f"{result.machines[name.lower()].count():,} machines in service")
        for name, total in (("Old", old), ("New", new))
    ]
    how = "Each bar starts where the one above it ends, and together they are the whole change."
    charts = [Chart("The causes", how, lambda ax: book_charts.explanation(result, ax=ax))]
    if len(both):
        low, middle, high = result.spread.set_index("quantile")["relative_change"][
            [0.05, 0.5, 0.95]
        ]
        remark = f"nine in ten from {percent(low)} to {percent(high)}"
        figures.append(("The median machine", percent(middle, 1), remark))
        how = "The machines that are in both runs."
        charts.append(Chart("The spread", how, lambda ax: book_charts.price_changes(result, ax=ax)))
    columns = [
        ("Cause", list(steps["cause"].str.capitalize())),
        ("Change", round_column(steps["change"])),
    ]
    columns.append(("Of the old total", [percent(share, 1) for share in steps["share"]]))
    blocks: list[Block] = [Charts(charts), Table("The steps", columns)]
    answer = Answer(
        headline + ")." * bool(lead), lead, first_warnings(result.warnings), figures, blocks
    )

    movers = both.head(_MOVERS)
    causes = [name for name in steps["cause"] if movers[name].abs().sum() > 1e-9 * old]
    columns = [("Machine", [*map(str, movers["machine"])])]
    columns += [
        (name.capitalize(), round_column(movers[name], movers["old"]))
        for name in ("old", "new", "change", *causes)
    ]
    table = Table("The machines that moved most", columns, note="machines.csv has all of them.")
    sections = [
        Section("machines", "The machines", "", [table]),
        how_it_was_made(result, source, "", command),
    ]
    return render("Why prices moved", source, answer, sections)
