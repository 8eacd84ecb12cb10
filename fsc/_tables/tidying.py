"""From the cells that a reader found to a table: columns get names, and only data rows stay."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from fsc._notes import note, warn
from fsc._tables.cells import ERROR_CELL, Cells, composed, matches
from fsc._tables.grid import Grid, filled
from fsc._tables.left_out import LeftOut
from fsc._tables.numbers import RECALCULATE
from fsc._tables.raw_table import RawTable
from fsc._tables.report_rows import find_furniture
from fsc._words import counted, listed


def tidy(name: str, checksum: str, grid: Grid, decimal: str | None) -> RawTable:
    numbered = {str(at): cells for at, cells in enumerate(grid.columns)}
    table = RawTable(name, checksum, grid.rows, numbered, (), decimal, grid.usual_decimal)
    table = _without_furniture(table, grid)
    table = table.with_columns(_named(name, grid.header, map(table.cells, numbered)))
    for column in table.columns if grid.sheet is not None else ():
        _question_formulas(table, column)
    return table


def _question_formulas(table: RawTable, column: str) -> None:
    cells = table.cells(column)
    if (void := cells.uncalculated) is not None and void.any():
        warn(
            f"{table.where(void)}: column '{column}' has {counted(void.sum(), 'formula')} with "
            f"no calculated result. {RECALCULATE}"
        )
    if cells.is_text and (errors := matches(cells.values, ERROR_CELL)).any():
        warn(
            f"{table.quote(column, errors)} is a spreadsheet's error, so its value is not known. "
            "Mend the formula, or clear the cell."
        )


def _named(name: str, header: list[str], columns: Iterable[Cells]) -> dict[str, Cells]:
    """Give every column a name of its own. One with no name and no content is no column."""
    titles = composed(pa.array(header, pa.string())).to_pylist()
    titles = [" ".join(title.replace("\ufeff", "").split()) for title in titles]
    named: dict[str, Cells] = {}
    for number, (title, cells) in enumerate(zip(titles, columns, strict=True), start=1):
        if not title and cells.values.null_count == len(cells):
            continue
        if title in named and cells.values.equals(named[title].values):
            note(f"{name}: column '{title}' occurs twice with the same content. Read it once.")
            continue
        unique = title
        if not title or title in named:
            unique = f"{title or 'column'}_{number}"
            while unique in named or unique in titles:
                unique += "_"
            if title:
                warn(
                    f"{name}: two columns are called '{title}'. That name means the first; "
                    f"column {number} is now '{unique}'."
                )
            else:
                note(f"{name}: column {number} has no name. It is now '{unique}'.")
        if cells.unit:
            note(f"{name}: read the durations in column '{unique}' as {cells.unit}.")
        named[unique] = cells
    return named


def _without_furniture(table: RawTable, grid: Grid) -> RawTable:
    counts: dict[str, int] = {}
    titles = [texts for row in grid.above if (texts := filled(row))]
    if grid.above:
        counts = {"title row": len(titles), "blank row": len(grid.above) - len(titles)}
        start = f", from '{titles[0][0][:40]}' on" if titles else ""
        note(f"{table.name}: left out {counted(len(grid.above), 'row')} above the header{start}.")
    if grid.frame_rows is not None and len(frame := grid.frame_rows):
        counts["frame row"] = len(frame)
        note(f"{table.name}: left out the list's rules and page titles, in rows {listed(frame)}.")
    keep = np.ones(len(table), dtype=bool)
    for reason, positions in find_furniture(table.name, grid):
        if len(positions):
            keep[positions] = False
            counts[reason] = counts.get(reason, 0) + len(positions)
            note(f"{table.where(positions)}: left out {counted(len(positions), reason)}.")
    left_out = tuple(LeftOut(f"{reason}s", count) for reason, count in counts.items() if count)
    return replace(table if keep.all() else table.take(keep), left_out=left_out)
