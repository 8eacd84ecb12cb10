"""Writing tables into a workbook, in which users' text stays text."""

import datetime
import io
import tempfile
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from fsc._notes import note, warn
from fsc._report.charts import style
from fsc._report.charts.price_charts import spread_ranks
from fsc._report.text import decimals, heading, money_places
from fsc._work import track

# A sheet could hold many more, but they would take longer to write than to price.
MOST_ROWS = 20_000
_MOST_CHARACTERS = 32_767
_WIDEST = 110
_FORMULA_STARTS = ("=", "+", "-", "@", "'")
HEADER = {"bold": True, "font_color": "white", "bg_color": style.INK}


@contextmanager
def workbook(path: Path, title: str) -> Iterator["Sheets"]:
    content = io.BytesIO()
    with tempfile.TemporaryDirectory() as scratch:
        book = Workbook(content, {"constant_memory": True, "tmpdir": scratch})
        today = datetime.datetime.combine(datetime.date.today(), datetime.time())
        book.set_properties({"title": title, "created": today})
        yield Sheets(book, path.name)
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None
    path.write_bytes(content.getbuffer())


def money_format(values: pd.Series) -> str:
    return _places(money_places(values))


def _places(count: int) -> str:
    return f"#,##0.{'0' * count}".rstrip(".")


class Sheets:
    """Each sheet must be written from its top row down."""

    def __init__(self, book: Workbook, file: str) -> None:
        self._book, self._file = book, file
        self._formats: dict[tuple[tuple[str, object], ...], Format] = {}

    def format(self, **properties: object) -> Format:
        key = tuple(sorted(properties.items()))
        if key not in self._formats:
            self._formats[key] = self._book.add_format({"valign": "top", **properties})
        return self._formats[key]

    def blank(self, name: str) -> Worksheet:
        sheet = self._book.add_worksheet(name)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        return sheet

    def statements(self, name: str, rows: Sequence[tuple[str, str]]) -> None:
        self.add(name, pd.DataFrame(rows, columns=["item", "statement"]), {}, "report.html")

    def add(
        self,
        name: str,
        table: pd.DataFrame,
        formats: Mapping[str, str],
        file: str,
        remark: str = "",
        own_names: Sequence[str] = (),
    ) -> None:
        """A sheet for ``table``, or for the sentence that points to ``file`` if it is too long.

        Headers are put in words, except the user's ``own_names``.
        """
        sheet = self.blank(name)
        if len(table) > MOST_ROWS:
            text = f"{len(table):,} rows are too many for this sheet. They are all in {file}."
            note(f"{self._file}, sheet '{name}': {text}")
            sheet.set_column(0, 0, len(text) + 2)
            self.text(sheet, 0, 0, text)
            return
        numbers, widths = [], []
        for at, (column_name, column) in enumerate(table.items()):
            title, code = column_name if column_name in own_names else heading(column_name), None
            if column.dtype.kind in "fiuM":
                code = formats.get(column_name) or _number_format(column)
            numbers.append(code and self.format(num_format=code))
            widths.append(min(max(len(title) + 4, _width(column, code) + 2), _WIDEST))
            sheet.set_column(at, at, widths[-1])
            self.text(sheet, 0, at, title, align="center" if code else "left", **HEADER)
        if remark:
            at = table.shape[1] + 1
            sheet.set_column(at, at, len(remark))
            self.text(sheet, 0, at, remark, italic=True)
        sheet.freeze_panes(1, 0)
        sheet.repeat_rows(0)
        sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
        rows = track(table.itertuples(index=False, name=None), len(table), "Writing the workbook")
        for row, values in enumerate(rows, 1):
            for at, (value, look) in enumerate(zip(values, numbers, strict=True)):
                if value is None or value != value:
                    continue
                if isinstance(value, pd.Timestamp):
                    sheet.write_datetime(row, at, value, look)
                elif look and abs(value) < np.inf:
                    sheet.write_number(row, at, value, look)
                else:
                    wrap = widths[at] == _WIDEST
                    if wrap and (lines := len(textwrap.wrap(str(value), _WIDEST))) > 1:
                        sheet.set_row(row, 15 * lines)  # Not every reader fits a row by itself.
                    text = ("no", "yes")[value] if isinstance(value, bool) else str(value)
                    self.text(sheet, row, at, text, text_wrap=wrap)

    def text(self, sheet: Worksheet, row: int, column: int, text: str, **look: object) -> None:
        # The prefix keeps the cell text even after someone edits it.
        cell = self.format(quote_prefix=text.startswith(_FORMULA_STARTS), **look)
        text = text.encode(errors="replace").decode()
        if len(text) > _MOST_CHARACTERS:
            warn(
                f"{self._file}, sheet '{sheet.name}', row {row + 1}: a text is cut to fit its cell."
            )
            text = text[: _MOST_CHARACTERS - 1] + "…"
        if text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would take this for its own markup, and copy it into the file unescaped.
            sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], cell)
        else:
            sheet.write_string(row, column, text, cell)


def _number_format(column: pd.Series) -> str:
    if column.dtype.kind == "M":
        return "yyyy-mm-dd"
    sizes = column.abs()[column != 0].dropna()
    if column.dtype.kind != "f" or sizes.empty:
        return _places(0)
    return _places(min(decimals(float(sizes.median()), 4), 12))


def _width(column: pd.Series, code: str | None) -> int:
    """The characters that the column's widest cell takes."""
    if code is None or column.dtype.kind == "M":
        # Capitals are wider than the digit in which widths are measured.
        return int(1.15 * max(map(len, map(str, column)), default=0)) if code is None else 10
    if code == "General":
        return max(len(f"{value:.10g}") for value in column.iloc[spread_ranks(len(column), 1_000)])
    largest = np.nan_to_num(column.abs().max(), posinf=0.0)
    return len(f"-{largest:,.0f}.") + len(code.split(";")[0].partition(".")[2])
