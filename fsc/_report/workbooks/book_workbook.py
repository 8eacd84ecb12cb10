"""The workbook of a book of contracts."""

from pathlib import Path

from fsc._book.valuation import AMOUNTS, NO_ADVICE, Valuation
from fsc._report import assumptions
from fsc._report.pages.book_page import definitions, figures
from fsc._report.workbooks.sheets import money_format, workbook
from fsc._words import file_name

_MONEY = (*AMOUNTS, "fees", "cost", "cost_low", "cost_high", "future_cost_low", "future_cost_high")


def write_book_workbook(result: Valuation, path: Path, command: str | None) -> None:
    formats = dict.fromkeys(_MONEY, money_format(result.provision["future_cost"]))
    formats |= {"loss_ratio": "0.0%"}
    log, own_names = result._fleet._log, result._own_columns
    with workbook(path, "The book of contracts") as sheets:
        rows = [("Result", result.verdict), ("Use", NO_ADVICE)]
        rows += [(name, f"{value} ({remark})") for name, value, remark in figures(result)]
        sheets.statements("Summary", [*rows, *(("Warning", text) for text in result.warnings)])
        sheets.add("Forecast", result.forecast, formats, "forecast.csv")
        sheets.add("Forecast by type", result.forecast_by_type, formats, "forecast_by_type.csv")
        sheets.add("Totals", result._totals, formats, "totals.csv", own_names=own_names)
        sheets.add("Provision", result.provision, formats, "provision.csv", own_names=own_names)
        shares = dict.fromkeys(result.earning_curve.columns, "0.0%")
        sheets.add("Earning curve", result.earning_curve, shares, "earning_curve.csv")
        rows = [*definitions(result), *(("Note", text) for text in result.notes)]
        made = assumptions.provenance(file_name(log.source), log.checksum, command)
        sheets.statements("Assumptions", [*rows, *made])
