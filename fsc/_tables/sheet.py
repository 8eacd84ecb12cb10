"""A sheet of any kind of workbook, and the table on it."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd

from fsc._errors import DataError
from fsc._notes import note
from fsc._tables.cells import from_objects, object_text
from fsc._tables.grid import HEADER_SEARCH, Grid, counting_from, empty_file, find_header
from fsc._tables.headers import read_header
from fsc._tables.number_text import is_number
from fsc._tables.unpack import check_expansion
from fsc._words import choices, counted, find, listed

Place: TypeAlias = tuple[int, int]  # Row and column, from 0.
Rows: TypeAlias = list[list[object]]
_T = TypeVar("_T")

_BYTES_PER_CELL = 32


class NoSuchPart(DataError):
    """The sheet or R object to read was not named, or is not there."""


def choose_part(name: str, wanted: str | None, parts: Sequence[str], kind: str) -> str:
    """The sheet or R object to read: the one asked for, by name or number, or the only one."""
    if wanted is None:
        if len(parts) > 1:
            raise NoSuchPart(
                f"{name} has {counted(len(parts), kind)}: {listed(parts, 30)}. Choose with "
                "--sheet, and repeat it to stack several."
            )
        return parts[0]
    found = find(wanted, parts)
    if found is None and wanted.isdecimal() and 1 <= int(wanted) <= len(parts):
        found = parts[int(wanted) - 1]
        note(f"{name}: {kind} {wanted} is '{found}'.")
    if found is None:
        raise NoSuchPart(f"{name} has no {kind} '{wanted}' (--sheet). {choices(wanted, parts)}")
    return found


@dataclass
class Sheet:
    """What is known of a sheet before its cells are laid out in rows, which takes memory."""

    height: int = 0
    width: int = 0
    text_bytes: int = 0
    hidden: bool = False
    values: dict[Place, object] = field(default_factory=dict)
    merged: list[tuple[Place, Place]] = field(default_factory=list)  # First and last cell.
    currencies: dict[Place, str] = field(default_factory=dict)
    formulas: dict[Place, bool] = field(default_factory=dict)  # Whether a result is stored.
    asks_for_calculation: bool = False  # Its writer did not trust the stored results.

    def reach(self, row: int, column: int) -> None:
        self.height, self.width = max(self.height, row + 1), max(self.width, column + 1)

    def put(self, place: Place, value: object) -> None:
        if value != "":
            self.values[place] = value
            self.reach(*place)

    def merge(self, place: Place, rows: int, columns: int) -> None:
        if rows > 1 or columns > 1:
            last = place[0] + max(rows, 1) - 1, place[1] + max(columns, 1) - 1
            self.merged.append((place, last))

    @property
    def size(self) -> int:
        """Bytes of memory for the whole rectangle of the cells."""
        return _BYTES_PER_CELL * self.height * self.width + self.text_bytes


def choose_sheet(name: str, wanted: str | None, sheets: Mapping[str, Sheet]) -> str:
    """The sheet that was asked for, or the only one that is visible and holds a table."""
    if wanted is not None:
        return choose_part(name, wanted, list(sheets), "sheet")
    used = [title for title, sheet in sheets.items() if sheet.height]
    if not used:
        raise empty_file(name)
    shown = [title for title in used if not sheets[title].hidden] or used
    tables = [title for title in shown if min(sheets[title].height, sheets[title].width) > 1]
    title = choose_part(name, None, tables if len(tables) == 1 else shown, "sheet")
    if len(used) > 1:
        note(
            f"{name}: read sheet '{title}', as the others are hidden or hold no table. "
            "To read another, give --sheet."
        )
    return title


def read_sheet(
    name: str, title: str, sheet: Sheet, rows: Rows, expect: Collection[str], stored: int
) -> Grid:
    """The table on a sheet, whose own values are laid over ``rows``."""
    check_expansion(name, stored, sheet.size)
    width = max(sheet.width, len(rows[0]) if rows else 0)
    rows += ([] for _ in range(sheet.height - len(rows)))
    for row in rows:
        row += [""] * (width - len(row))
    for (at, column), value in sheet.values.items():
        rows[at][column] = value
    top = next((at for at, row in enumerate(rows) if row.count("") < width), 0)
    texts = [[object_text(cell) for cell in row] for row in rows[: top + HEADER_SEARCH]]
    found = find_header(texts, expect)
    if found is None:
        raise empty_file(f"{name}, sheet '{title}',")
    header = read_header(name, texts, found, found + 1)
    _fill_merged(name, sheet, rows, header.last, stored)
    start = header.last + 1
    body = rows[start:]
    columns = [from_objects([row[at] for row in body]) for at in range(width)]
    for (row_number, left), (_, right) in sheet.merged:
        if row_number == header.first == header.last:  # One name for several columns.
            for at in range(left + 1, min(right + 1, width)):
                if not header.names[at] and not columns[at].blank().all():
                    header.names[at] = header.names[left]
    for at, signs in _by_column(sheet.currencies, start, rows).items():
        shown = [
            signs.get(row) if _is_amount(cells[at]) else None for row, cells in enumerate(body)
        ]
        columns[at] = replace(columns[at], currency=pd.Categorical(shown))
    for at, positions in _uncalculated(sheet, start, rows).items():
        columns[at] = replace(columns[at], uncalculated=np.isin(np.arange(len(body)), positions))
    numbers = counting_from(start + 1, len(body))
    return Grid(header.names, columns, numbers, texts[: header.first], None, title)


def _is_amount(value: object) -> bool:
    return isinstance(value, int | float) and value != 0  # Zero is the same in every currency.


def _by_column(cells: Mapping[Place, _T], start: int, rows: Rows) -> dict[int, dict[int, _T]]:
    """The cells from row ``start`` on, by column and then by position below the header."""
    columns: dict[int, dict[int, _T]] = defaultdict(dict)
    for (row, column), value in cells.items():
        if start <= row < len(rows) and column < len(rows[row]):
            columns[column][row - start] = value
    return columns


def _uncalculated(sheet: Sheet, start: int, rows: Rows) -> dict[int, list[int]]:
    """Programs that write formulas store no result for them, or zero for every one."""
    formulas = _by_column(sheet.formulas, start, rows)
    results = {
        at: {object_text(rows[start + row][at]) for row in cells} for at, cells in formulas.items()
    }
    void = {at: texts - {""} == {"0"} for at, texts in results.items()}
    suspect = sheet.asks_for_calculation or (all(void.values()) and len(sheet.formulas) > 2)
    found = {
        at: [row for row, has_result in cells.items() if not has_result or (suspect and void[at])]
        for at, cells in formulas.items()
    }
    return {at: positions for at, positions in found.items() if positions}


def _fill_merged(name: str, sheet: Sheet, rows: Rows, header: int, stored: int) -> None:
    """Repeat a machine or a date that is merged over several rows. An amount counts once."""
    lead = next(at for at in range(len(rows[0])) if any(row[at] != "" for row in rows))
    count, size = 0, sheet.size
    for (top, left), (bottom, _) in sheet.merged:
        if header < top < min(bottom, len(rows)) and left < len(rows[top]):
            value = rows[top][left]
            if value != "" and (left == lead or not _may_be_money(value)):
                count += 1
                # A value ends the span: pandas writes spans that overlap into .ods files.
                stop = min(bottom + 1, len(rows))
                end = next((at for at in range(top + 1, stop) if rows[at][left] != ""), stop)
                below = rows[top + 1 : end]
                size += len(below) * (_BYTES_PER_CELL + len(str(value)))
                check_expansion(name, stored, size)
                for row in below:
                    if row.count("") < len(row):
                        row[left] = value
    if count:
        note(f"{name}: repeated the value of {counted(count, 'merged cell')} on each of its rows.")


def _may_be_money(value: object) -> bool:
    return isinstance(value, int | float) or (isinstance(value, str) and is_number(value))
