"""The numbers in a table's column, and the choice of its decimal mark."""

from typing import NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fsc._arrays import Bools, Floats
from fsc._errors import DataError
from fsc._notes import note, warn
from fsc._tables.cells import NO_TEXT, Cells, as_mask, matches, spread
from fsc._tables.number_text import (
    MARKS,
    Spelling,
    as_floats,
    different_currencies,
    other_mark,
    plain_floats,
)
from fsc._tables.raw_table import RawTable
from fsc._words import counted

RECALCULATE = (
    "Open the workbook in a spreadsheet, recalculate it and save it. If every result is truly "
    "zero, paste the results as values."
)

_SAMPLE = 2_000
# Evidence from fewer texts than this share may be a slip of the finger.
_STRAY = 0.05


def read_numbers(table: RawTable, column: str) -> tuple[Floats, Bools]:
    """The column's values, NaN where blank or unreadable, and which cells are unreadable."""
    values, unreadable, currency = read_money(table, column)
    if currency is not None and len(apart := different_currencies(currency.categories)) > 1:
        first, second = sorted(int(np.argmax(currency == sign)) for sign in apart)[:2]
        raise DataError(
            f"{table.name}: column '{column}' mixes currencies: '{table.cell(column, first)}' in "
            f"{table.row_name(first)} and '{table.cell(column, second)}' in "
            f"{table.row_name(second)} are shown in {currency[first]} and {currency[second]}. "
            "Convert the amounts to one currency."
        )
    return values, unreadable


def read_money(table: RawTable, column: str) -> tuple[Floats, Bools, pd.Categorical | None]:
    """As ``read_numbers``, with the currency that each cell's text or format shows, if any does."""
    cells = table.cells(column)
    if cells.uncalculated is not None and cells.uncalculated.any():
        raise DataError(
            f"{table.where(cells.uncalculated)}: the formula in column '{column}' was never "
            f"calculated. {RECALCULATE}"
        )
    if cells.is_timestamp:
        return np.full(len(table), np.nan), ~cells.blank(), None
    if table.parts and cells.is_text:
        return _read_by_part(table, column)
    currency = cells.currency
    values = plain_floats(cells.values) if _point_is_safe(table, cells) else None
    if values is None:
        spelling = Spelling.of(_untyped(cells))
        values, unreadable = _read_text(table, column, spelling)
        if cells.typed is not None:
            values[cells.typed] = as_floats(cells.values.filter(cells.typed))
        if len(spelling.currency.categories):
            written = spelling.currency.take(spelling.codes, allow_fill=True)
            currency = (
                written
                if currency is None
                else pd.Categorical(np.where(written.isna(), currency, written))
            )
    else:
        unreadable = np.zeros(len(values), dtype=bool)
    infinite = np.isinf(values)
    values[infinite] = np.nan
    if currency is not None:
        currency = currency.remove_unused_categories()
    return values, unreadable | infinite, currency


def _read_by_part(table: RawTable, column: str) -> tuple[Floats, Bools, pd.Categorical | None]:
    """Each file has its own decimal mark: 1.234 may be a thousand in one and not in the next."""
    values, unreadable = np.empty(len(table)), np.empty(len(table), dtype=bool)
    currency = None
    for rows, part in table.by_part():
        values[rows], unreadable[rows], shown = read_money(part, column)
        if shown is not None:
            currency = np.full(len(table), None) if currency is None else currency
            currency[rows] = shown
    return values, unreadable, None if currency is None else pd.Categorical(currency)


def require_numbers(table: RawTable, column: str, *, allow_blank: bool = False) -> Floats:
    """The column's values, or an error that names the cells that are not numbers."""
    values, unreadable = read_numbers(table, column)
    if unreadable.any():
        raise DataError(
            f"{table.quote(column, unreadable)} is not a number. Correct the cell, or choose "
            "another column."
        )
    if not allow_blank:
        table.require_filled(column, np.isnan(values), "number")
    return values


def _untyped(cells: Cells) -> pa.ChunkedArray:
    return cells.values if cells.typed is None else pc.if_else(cells.typed, NO_TEXT, cells.values)


def _point_is_safe(table: RawTable, cells: Cells) -> bool:
    """Whether the cells mean what a program takes them for, if it can read them all."""
    if not cells.is_text:
        return True
    text = _untyped(cells)
    head = Spelling.of(text[:_SAMPLE])
    if head.evidence(".") > _STRAY * head.ambiguous.sum() and table.decimal != ",":
        return True
    return not pc.any(pc.match_substring(text, ".")).as_py()


def _read_text(table: RawTable, column: str, spelling: Spelling) -> tuple[Floats, Bools]:
    values = spelling.values(_decimal_mark(table, column, spelling))
    dashes = np.flatnonzero(spread(matches(spelling.text, "^[-–—]$"), spelling.codes, False))
    if len(dashes):
        warn(
            f"{table.where(dashes)}: read {counted(len(dashes), 'lone dash cell')} in column "
            f"'{column}' as blank. If a dash means zero, write 0."
        )
    unreadable = np.isnan(values) & ~spelling.missing
    return spread(values, spelling.codes, np.nan), spread(unreadable, spelling.codes, False)


def _decimal_mark(table: RawTable, column: str, spelling: Spelling) -> str:
    """Decide from the column itself, then the option, the other columns and the separator."""
    best = max(MARKS, key=spelling.evidence)
    support, against = spelling.evidence(best), spelling.evidence(other_mark(best))
    doubtful = int(spelling.ambiguous.sum())
    if table.decimal and (against or support <= _STRAY * doubtful):
        return table.decimal
    if not doubtful or (support > _STRAY * doubtful and against <= _STRAY * support):
        if support and table.decimal not in (None, best):
            note(
                f"{table.name}: column '{column}' can only be read with the decimal mark "
                f"'{best}', so --decimal does not apply to it."
            )
        return best
    mark = None if against else _mark_of_file(table, column, spelling)
    if mark is None or (support and mark != best):
        _ask_for_mark(table, column, spelling)
    example = spelling.text.filter(spelling.ambiguous)[0].as_py()
    if mark == "," or "," in example:
        value = spelling.values(mark)[spelling.ambiguous][0]
        note(
            f"{table.name}: read '{example}' in column '{column}' as {value:g}, as the rest of "
            f"the table suggests. If that is wrong, give --decimal '{other_mark(mark)}'."
        )
    return mark


def _mark_of_file(table: RawTable, column: str, spelling: Spelling) -> str | None:
    shown = set()
    for name in table.columns:
        cells = table.cells(name).head(_SAMPLE)
        if name != column and cells.is_text:
            other = Spelling.of(_untyped(cells))
            if (other.readable() | other.missing).sum() >= (1 - _STRAY) * len(other.text):
                shown |= {mark for mark in MARKS if other.evidence(mark)}
    if len(shown) == 1:
        return shown.pop()
    commas = as_mask(pc.match_substring(spelling.bare, ","))[spelling.ambiguous]
    if not commas.any():
        return "." if table.usual_decimal == "." else None
    if shown or not commas.all():
        return None
    # Three fixed decimals leave no whole numbers; groups of thousands leave the small ones.
    mark = "." if (spelling.readable() & ~spelling.ambiguous).any() else ","
    return mark if mark == table.usual_decimal else None


def _ask_for_mark(table: RawTable, column: str, spelling: Spelling) -> NoReturn:
    positions = np.flatnonzero(spread(spelling.ambiguous, spelling.codes, False))
    point, comma = (spelling.values(mark)[spelling.codes[positions[0]]] for mark in MARKS)
    raise DataError(
        f"{table.where(positions)}: '{table.cell(column, positions[0])}' in column '{column}' "
        f"can be {point:g} or {comma:g}. Give --decimal '.' for the first or --decimal ',' for "
        "the second."
    )
