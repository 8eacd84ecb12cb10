"""The workbook for sales: the price list, the quotes, the rating table and what they rest on."""

import datetime
import io
import tempfile
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from fsc import _limits
from fsc._contracts.book import fixed_interval
from fsc._notes import note, warn
from fsc._report import assumptions
from fsc._report.charts import style
from fsc._report.charts.price_charts import spread_ranks
from fsc._report.price_list import PriceList
from fsc._report.text import TimeUnit, decimals, money_places
from fsc._report.typical import Typical
from fsc._words import file_name
from fsc._work import track

# A sheet could hold ten times as many, but they would take minutes to write and to open.
MOST_ROWS = _limits.TARIFF_ROWS
_MOST_CHARACTERS = 32_767
_WIDEST = 110
_MONEY = ("price", "premium", "risk_loading", "expenses", "commission", "sd")
_FORMULA_STARTS = ("=", "+", "-", "@", "'")
_HEADER = {"bold": True, "font_color": "white", "bg_color": style.INK}
_RATING_NOTE = (
    "A relativity multiplies a failure rate or a mean cost, as the column 'part' says. It does not "
    "multiply the price: take prices from the price list."
)


def write_workbook(prices: PriceList, typical: Typical, path: Path, command: str | None) -> None:
    content = io.BytesIO()
    with tempfile.TemporaryDirectory() as scratch:
        book = xlsxwriter.Workbook(content, {"constant_memory": True, "tmpdir": scratch})
        today = datetime.datetime.combine(datetime.date.today(), datetime.time())
        book.set_properties({"title": "Contract prices", "created": today})
        sheets = _Sheets(book)
        for name, table, file in (
            ("Price list", prices.tariff, "tariff.csv"),
            ("Quotes", prices.quotes, "quotes.csv"),
        ):
            sheets.add(name, table, _price_formats(prices, table), file)
        if len(rating := prices._rating):
            formats = dict.fromkeys(["relativity", "conf_low", "conf_high"], "0.000")
            sheets.add("Rating table", rating, formats, "fsc.rating_table", _RATING_NOTE)
        summary = prices.model.summary
        formats = dict.fromkeys(
            summary.columns[2:-1], "[>=0.001]#,##0.0000;[<=-0.001]-#,##0.0000;0.00E+00"
        )
        sheets.add("Parameters", summary, {**formats, "p_value": "0.0000"}, "parameters.csv")
        sheets.add("Assumptions", _assumptions(prices, typical, command), {}, "report.html")
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None
    path.write_bytes(content.getbuffer())


def _assumptions(prices: PriceList, typical: Typical, command: str | None) -> pd.DataFrame:
    log, interval = prices.fleet._log, fixed_interval(typical.book)
    rows = [
        *(("Warning", text) for text in prices.warnings),
        *assumptions.terms(prices.contract, TimeUnit(log.time_unit), interval),
        *(("Assumption", text) for text in assumptions.assumptions(prices.model, prices.contract)),
        *(("Note", text) for text in prices.notes),
        *assumptions.provenance(file_name(log.source), log.checksum, command),
    ]
    return pd.DataFrame(rows, columns=["item", "statement"])


def _price_formats(prices: PriceList, table: pd.DataFrame) -> dict[str, str]:
    money = _places(money_places(table["price"]))
    formats = {
        name: money
        for name in table.columns
        if name in _MONEY or name.startswith(("price_", "var_", "tvar_")) or name.endswith("_cost")
    }
    # A covariate may be a year or a code, which takes no separator and no fixed decimals.
    covariates = dict.fromkeys(prices.model.process.covariates, "General")
    return {**formats, "loss_probability": "0.0%", **covariates}


def _places(count: int) -> str:
    return f"#,##0.{'0' * count}".rstrip(".")


class _Sheets:
    def __init__(self, book: Any) -> None:
        self._book = book
        self._formats: dict[tuple[Any, ...], Any] = {}

    def _format(self, **properties: Any) -> Any:
        key = tuple(sorted(properties.items()))
        if key not in self._formats:
            self._formats[key] = self._book.add_format({"valign": "top", **properties})
        return self._formats[key]

    def add(
        self,
        name: str,
        table: pd.DataFrame,
        formats: Mapping[str, str],
        file: str,
        remark: str = "",
    ) -> None:
        """A sheet for ``table``, or for the sentence that points to ``file`` if it is too long."""
        sheet = self._book.add_worksheet(name)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        if len(table) > MOST_ROWS:
            text = f"{len(table):,} rows are too many for this sheet. They are all in {file}."
            note(f"tariff.xlsx, sheet '{name}': {text}")
            sheet.set_column(0, 0, len(text) + 2)
            self._text(sheet, 0, 0, text)
            return
        numbers, widths = [], []
        for at, (title, column) in enumerate(table.items()):
            code = None
            if column.dtype.kind in "fiu":
                code = formats.get(str(title)) or _number_format(column)
            numbers.append(code and self._format(num_format=code))
            widths.append(min(max(len(str(title)) + 4, _width(column, code) + 2), _WIDEST))
            sheet.set_column(at, at, widths[-1])
            self._text(sheet, 0, at, str(title), align="center" if code else "left", **_HEADER)
        if remark:
            at = table.shape[1] + 1
            sheet.set_column(at, at, len(remark))
            self._text(sheet, 0, at, remark, italic=True)
        sheet.freeze_panes(1, 0)
        sheet.repeat_rows(0)
        sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
        rows = track(table.itertuples(index=False, name=None), len(table), "Writing the workbook")
        for row, values in enumerate(rows, 1):
            for at, (value, look) in enumerate(zip(values, numbers, strict=True)):
                if value is None or value != value:
                    continue
                if look and abs(value) < np.inf:
                    sheet.write_number(row, at, value, look)
                else:
                    wrap = widths[at] == _WIDEST
                    if wrap and (lines := len(textwrap.wrap(str(value), _WIDEST))) > 1:
                        sheet.set_row(row, 15 * lines)  # Not every reader fits a row by itself.
                    self._text(sheet, row, at, str(value), text_wrap=wrap)

    def _text(self, sheet: Any, row: int, column: int, text: str, **look: Any) -> None:
        # The prefix keeps the cell text even after someone edits it.
        cell = self._format(quote_prefix=text.startswith(_FORMULA_STARTS), **look)
        text = text.encode(errors="replace").decode()
        if len(text) > _MOST_CHARACTERS:
            warn(
                f"tariff.xlsx, sheet '{sheet.name}', row {row + 1}: a text is cut to fit its cell."
            )
            text = text[: _MOST_CHARACTERS - 1] + "…"
        if text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would take this for its own markup, and copy it into the file unescaped.
            sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], cell)
        else:
            sheet.write_string(row, column, text, cell)


def _number_format(column: pd.Series) -> str:
    sizes = column.abs()[column != 0].dropna()
    if column.dtype.kind != "f" or sizes.empty:
        return _places(0)
    return _places(min(decimals(float(sizes.median()), 4), 12))


def _width(column: pd.Series, code: str | None) -> int:
    """The characters that the column's widest cell takes."""
    if code is None:
        # Capitals are wider than the digit in which widths are measured.
        return int(1.15 * column.astype(str).str.len().max())
    if code == "General":
        return max(len(f"{value:.10g}") for value in column.iloc[spread_ranks(len(column), 1_000)])
    largest = np.nan_to_num(column.abs().max(), posinf=0.0)
    return len(f"-{largest:,.0f}.") + len(code.split(";")[0].partition(".")[2])
