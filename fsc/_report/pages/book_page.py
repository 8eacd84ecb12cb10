"""The report of a book of contracts, for a finance director."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from fsc._book.valuation import AMOUNTS, NO_ADVICE, Valuation
from fsc._report.charts import book_charts
from fsc._report.charts.style import Chart
from fsc._report.pages.page import (
    Answer,
    Charts,
    Facts,
    Section,
    Table,
    first_warnings,
    how_it_was_made,
    render,
)
from fsc._report.text import currency_of, heading, level_text, percent, round_column, round_money
from fsc._words import counted, file_name

_WORST = 10


def book_page(result: Valuation, command: str | None) -> str:
    total, log, has_fees = (
        result.totals().iloc[0],
        result._fleet._log,
        result.provision["fee"].any(),
    )
    low, high = (round_money(total[f"future_cost_{end}"]) for end in ("low", "high"))
    lead = f"If the model is right, that falls between {low} and {high} in 19 cases of 20. "
    lead += f"Amounts are in {currency_of(result._fleet)}. {NO_ADVICE}"

    def chart(title: str, how: str, name: str) -> Chart:
        return Chart(title, how, partial(lambda ax: getattr(book_charts, name)(result, ax=ax)))

    first = [
        chart(
            f"Cost and fees by {result._period}",
            "Bars above the line lose money. Renewals are not included.",
            "forecast",
        )
    ]
    if has_fees:
        first.append(
            chart(
                "Margin on each running contract",
                "Red contracts are expected to cost more than is left of their fee.",
                "provision",
            )
        )
    to_come = round_money(total["future_cost"])
    answer = Answer(
        f"At {result._day}, the book is expected to cost {to_come} more.",
        lead,
        first_warnings(result.warnings),
        list(figures(result)),
        [Charts(first), _totals(result)],
    )
    charts = [
        chart(
            "Repairs and visits to plan for",
            "The expected number that the contracts pay for.",
            "forecast_by_type",
        ),
        chart(
            "The earning curve",
            "Below the dashed line, cost comes later than time passes.",
            "earning_curve",
        ),
    ]
    sections = [
        Section(
            "contracts",
            "The contracts",
            "provision.csv has every contract.",
            [_worst(result), Facts("What the figures mean", definitions(result))],
        ),
        Section("forecast", "The forecast", "", [Charts(charts), _forecast(result.forecast)]),
        how_it_was_made(result, file_name(log.source), log.checksum, command),
    ]
    return render("The book of contracts", file_name(log.source), answer, sections)


def figures(result: Valuation) -> Iterator[tuple[str, str, str]]:
    total, table = result.totals().iloc[0], result.provision
    running = counted(table["status"].isin(["in force", "future"]).sum(), "contract")
    yield "Cost to come", round_money(total["future_cost"]), f"on {running} in force or sold ahead"
    if table["fee"].notna().any():
        yield "Unearned fees", round_money(total["unearned_fee"]), f"earned by {result._earning}"
        losing = counted((table["shortfall"] > 0).sum(), "contract")
        yield "Shortfall", round_money(total["shortfall"]), f"on {losing} that lose money from here"
    late = total["unreported_cost"]
    remark = f"and {round_money(late)} not yet reported" if late else "as the log shows it"
    yield "Cost so far", round_money(total["cost_to_date"]), remark


def definitions(result: Valuation) -> list[tuple[str, str]]:
    share = "cost that was expected at its start" if result._earning == "cost" else "duration"
    return [
        ("Cost to date", "What the log shows under the contract's terms. It uses up any limit."),
        (
            "Unreported cost",
            "The expected cost of events that have happened and are not in the log.",
        ),
        ("Future cost", "The expected payments to the end, from the machine's present state."),
        (
            "Unearned fee",
            f"The fee, times the share of the contract's {share} that is still to come.",
        ),
        (
            "Shortfall",
            "The future cost above the unearned fee. No other contract's margin is set off.",
        ),
        ("Loss ratio", "The cost so far and to come, over the fees."),
    ]


def _amounts(table: pd.DataFrame, names: list[str]) -> list[tuple[str, list[str]]]:
    return [
        (heading(name), round_column(table[name])) for name in names if table[name].fillna(0).any()
    ]


def _totals(result: Valuation) -> Table:
    table = result._totals
    keys = table.columns[: table.columns.get_loc("contracts")]
    columns = [(name, [level_text(value) for value in table[name]]) for name in keys]
    columns += [
        ("Contracts", [f"{count:,}" for count in table["contracts"]]),
        *_amounts(table, AMOUNTS),
    ]
    if table["loss_ratio"].notna().any():
        columns.append(("Loss ratio", [percent(ratio) for ratio in table["loss_ratio"]]))
    return Table(f"Totals by {' and '.join(keys)}", columns, len(keys), file="totals.csv")


def _worst(result: Valuation) -> Table:
    table = result.provision.query("shortfall > 0").nlargest(_WORST, "shortfall")
    columns = [
        (heading(name), [*map(level_text, table[name])])
        for name in ("contract", "machine", "end")
        if name in table
    ]
    return Table("The largest shortfalls", [*columns, *_amounts(table, AMOUNTS)], len(columns))


def _forecast(table: pd.DataFrame) -> Table:
    ends = zip(round_column(table["cost_low"]), round_column(table["cost_high"]), strict=True)
    columns = [
        ("Period", list(table["period"])),
        ("Contracts", [f"{n:,}" for n in table["contracts"]]),
    ]
    columns += [*_amounts(table, ["fees", "cost"]), ("95% range", [f"{a} to {b}" for a, b in ends])]
    return Table("By period", columns, file="forecast.csv")
