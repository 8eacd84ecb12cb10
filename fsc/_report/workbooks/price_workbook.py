"""The workbook for sales: a summary, a sheet that quotes, the prices and what they rest on."""

from pathlib import Path

import pandas as pd

from fsc._contracts.book import fixed_interval
from fsc._report import assumptions
from fsc._report.overview import Overview
from fsc._report.price_list import PriceList
from fsc._report.selling import QuoteGrid, selling_first
from fsc._report.text import TimeUnit
from fsc._report.typical import Typical
from fsc._report.workbooks.quote_sheet import add_grid, add_quote_sheet
from fsc._report.workbooks.sheets import money_format, workbook
from fsc._words import file_name

_MONEY = ("price", "premium", "monthly_fee", "risk_loading", "expenses", "commission", "sd")
_RATING_NOTE = (
    "A relativity multiplies a failure rate or a mean cost, as the column 'Part' says. It does not "
    "multiply the price: take prices from the price list."
)


def write_workbook(
    prices: PriceList, typical: Typical, overview: Overview, path: Path, command: str | None
) -> None:
    grid, own_names = QuoteGrid.of(prices, typical), prices.model.process.variable_names
    with workbook(path, "Contract prices") as sheets:
        sheets.statements("Summary", overview.statements())
        if grid:
            add_quote_sheet(sheets, grid)
        for name, table, file, machines in (
            ("Price list", prices.tariff, "tariff.csv", None),
            ("Quotes", prices.quotes, "quotes.csv", prices.fleet),
        ):
            shown = selling_first(prices, table, machines)
            sheets.add(name, shown, _price_formats(prices, shown), file, own_names=own_names)
        if len(rating := prices._rating):
            formats = dict.fromkeys(["relativity", "conf_low", "conf_high"], "0.000")
            sheets.add("Rating table", rating, formats, "fsc.rating_table", _RATING_NOTE)
        summary = prices.model.summary
        formats = dict.fromkeys(
            summary.columns[2:-1], "[>=0.001]#,##0.0000;[<=-0.001]-#,##0.0000;0.00E+00"
        )
        sheets.add("Parameters", summary, {**formats, "p_value": "0.0000"}, "parameters.csv")
        sheets.statements("Assumptions", _assumptions(prices, typical, command))
        if grid:
            add_grid(sheets, grid)


def _assumptions(prices: PriceList, typical: Typical, command: str | None) -> list[tuple[str, str]]:
    log, unit = prices.fleet._log, TimeUnit.of(prices.model)
    others = [
        (f"{name}: {item}", text)
        for name, contract in prices._products.items()
        for item, text in assumptions.terms(contract, unit)
    ]
    return [
        *(("Warning", text) for text in prices.warnings),
        *assumptions.terms(prices.contract, unit, fixed_interval(typical.book)),
        *others,
        *(("Assumption", text) for text in assumptions.assumptions(prices.model, prices.contract)),
        *(("Note", text) for text in prices.notes),
        *assumptions.provenance(file_name(log.source), log.checksum, command),
    ]


def _price_formats(prices: PriceList, table: pd.DataFrame) -> dict[str, str]:
    money = money_format(table["price"])
    formats = {
        name: money
        for name in table.columns
        if name in _MONEY or name.startswith(("price_", "var_", "tvar_")) or name.endswith("_cost")
    }
    formats.pop("price_per_usage", None)
    # A covariate may be a year or a code, which takes no separator and no fixed decimals.
    covariates = dict.fromkeys(prices.model.process.covariates, "General")
    return {**formats, "loss_probability": "0.0%", **covariates}
