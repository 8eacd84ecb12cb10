"""The sheet on which a salesperson picks a contract from lists, and the grid that it looks up."""

from math import prod

import pandas as pd
from xlsxwriter.utility import xl_range_abs, xl_rowcol_to_cell
from xlsxwriter.worksheet import Worksheet

from fsc._report.charts import style
from fsc._report.selling import QuoteGrid
from fsc._report.text import heading
from fsc._report.workbooks.sheets import Sheets, money_format

_FIRST_CHOICE = 3
_POSITION = 3  # The hidden column with each choice's place in its list.
_CHOICE = {"bg_color": "#fff8dc", "border": 1, "border_color": style.GREY, "align": "right"}


def add_quote_sheet(sheets: Sheets, grid: QuoteGrid) -> None:
    sheet = sheets.blank("Quote")
    sheet.hide_gridlines(2)
    sheet.set_column(0, 1, 34)
    sheet.set_column(_POSITION, _POSITION, 8, None, {"hidden": True})
    sheets.text(sheet, 0, 0, "Quote a contract", bold=True, font_size=16)
    sheets.text(sheet, 1, 0, "Pick a value in each shaded cell.", font_color=style.MUTED)
    sizes, offset = [len(values) for _, values in grid.axes], 0
    for axis, ((name, values), chosen) in enumerate(zip(grid.axes, grid.chosen, strict=True)):
        row, listed = _FIRST_CHOICE + axis, f"Lists!{xl_range_abs(1, axis, len(values), axis)}"
        sheets.text(sheet, row, 0, name)
        _write(sheets, sheet, row, 1, values[chosen], **_CHOICE)
        sheet.data_validation(row, 1, row, 1, {"validate": "list", "source": f"={listed}"})
        # EXACT, since MATCH would read * and ? in a label as patterns, and ignore its case.
        choice = xl_rowcol_to_cell(row, 1)
        same = f"EXACT({listed},{choice})" if isinstance(values[0], str) else f"({listed}={choice})"
        found = f"=SUMPRODUCT({same}*(ROW({listed})-1))"
        sheet.write_formula(row, _POSITION, found, None, chosen + 1)
        offset += chosen * prod(sizes[axis + 1 :])

    # The grid runs through the lists with the last one fastest.
    cells = [xl_rowcol_to_cell(_FIRST_CHOICE + axis, _POSITION) for axis in range(len(sizes))]
    position = "+".join(f"({cell}-1)*{prod(sizes[i + 1 :])}" for i, cell in enumerate(cells))
    row = _FIRST_CHOICE + len(sizes)
    for column, (name, values) in enumerate(grid.amounts.items()):
        row += 1
        look = {"bold": True, "font_size": 14, "font_color": style.BLUE} if column == 0 else {}
        stored = f"Grid!{xl_range_abs(1, len(sizes) + column, len(values), len(sizes) + column)}"
        formula = (
            f'=IF(MIN({cells[0]}:{cells[-1]})=0,"Pick from the lists",INDEX({stored},{position}+1))'
        )
        sheets.text(sheet, row, 0, heading(name), **look)
        cell = sheets.format(num_format=money_format(values), align="right", **look)
        sheet.write_formula(row, 1, formula, cell, values.iloc[offset])
    for row, remark in enumerate(grid.remarks, row + 2):  # noqa: B020
        sheets.text(sheet, row, 0, remark, font_color=style.MUTED)


def add_grid(sheets: Sheets, grid: QuoteGrid) -> None:
    names = [name for name, _ in grid.axes]
    choices = pd.MultiIndex.from_product([values for _, values in grid.axes]).to_frame(index=False)
    table = pd.concat([choices.set_axis(names, axis=1), grid.amounts], axis=1)
    formats = dict.fromkeys(names, "General")
    formats |= {name: money_format(values) for name, values in grid.amounts.items()}
    sheets.add(
        "Grid", table, formats, "", "The sheet Quote reads these rows: do not sort them.", names
    )
    sheet = sheets.blank("Lists")
    sheet.hide()
    for row in range(1 + max(len(values) for _, values in grid.axes)):
        for column, (name, values) in enumerate(grid.axes):
            if row <= len(values):
                _write(sheets, sheet, row, column, values[row - 1] if row else name)


def _write(
    sheets: Sheets, sheet: Worksheet, row: int, column: int, value: str | float, **look: object
) -> None:
    if isinstance(value, str):  # In a text cell, a label that is picked stays text too.
        sheets.text(sheet, row, column, value, num_format="@", **look)
    else:
        sheet.write_number(row, column, value, sheets.format(**look))
