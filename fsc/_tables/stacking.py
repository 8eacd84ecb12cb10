"""Several exports of one table, stacked by column name."""

import hashlib
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from fsc import _limits
from fsc._arrays import Ints
from fsc._errors import DataError
from fsc._notes import note, warn
from fsc._tables.cells import concatenated, distinct
from fsc._tables.left_out import LeftOut
from fsc._tables.raw_table import Part, RawTable
from fsc._words import counted, find, listed


def stack(name: str, tables: Sequence[RawTable]) -> RawTable:
    """The rows of all the tables. A column that one of them lacks is blank there."""
    sizes = [len(table) for table in tables]
    _limits.check_limit(sum(sizes), _limits.ROWS, f"rows in {name}", "Split the fleet.")
    columns = _match_columns(tables)
    cells = {
        column: concatenated(
            [tables[at].cells(own[at]) if at in own else size for at, size in enumerate(sizes)]
        )
        for column, own in columns.items()
    }
    left_out: Counter[str] = Counter()
    for table in tables:
        left_out.update({item.reason: item.rows for item in table.left_out})
    part = np.repeat(np.arange(len(tables), dtype=np.int32), sizes)
    stacked = RawTable(
        name,
        _checksum([table.checksum for table in tables]),
        np.concatenate([table.rows for table in tables]),
        cells,
        tuple(LeftOut(reason, rows) for reason, rows in left_out.items()),
        tables[0].decimal,
        parts=tuple(Part(table.name, table.usual_decimal) for table in tables),
        part_of_row=part,
    )
    sources = [f"{table.name} ({counted(len(table), 'row')})" for table in tables]
    note(f"Stacked {listed(sources, 12)}.")
    shared = [column for column, own in columns.items() if len(own) == len(tables)]
    _warn_of_overlap(stacked, shared, part)
    return stacked


def _checksum(checksums: list[str]) -> str:
    if not all(checksums):
        return ""
    if len(set(checksums)) == 1:  # Sheets of one workbook.
        return checksums[0]
    return hashlib.sha256("".join(checksums).encode()).hexdigest()


def _match_columns(tables: Sequence[RawTable]) -> dict[str, dict[int, str]]:
    """For each column, its name in each of the tables that have it."""
    columns: dict[str, dict[int, str]] = {}
    for at, table in enumerate(tables):
        known = list(columns)
        for own in table.columns:
            free = [
                n for n in known if at not in columns[n] and (n == own or n not in table.columns)
            ]
            columns.setdefault(find(own, free) or own, {})[at] = own
        shared = sum(at in columns[name] for name in known)
        if at and 2 * shared <= min(len(table.columns), len(tables[0].columns)):
            raise DataError(
                f"{table.name} has the columns {listed(table.columns)}, but {tables[0].name} has "
                f"{listed(tables[0].columns)}. Tables are stacked by column name: give them the "
                "same names, or leave out the one that does not belong."
            )
    for column, names in columns.items():
        if lacking := [table.name for at, table in enumerate(tables) if at not in names]:
            warn(
                f"Column '{column}' is not in {listed(lacking)}, so it is blank in those rows. If "
                "it has another name there, rename it."
            )
    return columns


def _warn_of_overlap(table: RawTable, shared: list[str], part: Ints) -> None:
    """Warn of rows that an earlier source has too, equal in every column that all sources have."""
    suspects, group = np.arange(len(table)), np.zeros(len(table), dtype=np.int64)
    first = group
    for column in shared:
        cells = table.cells(column).take(suspects)
        codes, values = distinct(cells.comparable())
        group, kinds = pd.factorize(group * (len(values) + 1) + codes + 1)
        # Rows are in the order of their sources, so a group's first and last show its reach.
        earliest, latest = np.empty((2, len(kinds)), dtype=np.int64)
        earliest[group[::-1]], latest[group] = suspects[::-1], suspects
        spans = (part[earliest] != part[latest])[group]
        suspects, first, group = suspects[spans], earliest[group[spans]], group[spans]
    later = part[suspects] != part[first]
    if shared and later.any():
        warn(
            f"{table.where(suspects[later])}: the exports overlap. This row repeats "
            f"{table.row_name(first[later][0])}, and {counted(later.sum(), 'repeated row')} "
            "will be counted twice. Export periods that do not overlap, or remove the repeats."
        )
