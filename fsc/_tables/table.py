"""Any table that a user gives us, as named columns whose rows can be pointed at."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import pandas as pd

from fsc._errors import DataError
from fsc._notes import warn
from fsc._tables.formats import read_file
from fsc._tables.frames import ArrowFrame, read_frame
from fsc._tables.grid import Grid
from fsc._tables.levels import read_covariate, read_labels
from fsc._tables.number_text import MARKS
from fsc._tables.raw_table import RawTable
from fsc._tables.sources import files_of
from fsc._tables.stacking import stack
from fsc._tables.tidying import tidy
from fsc._words import file_name, key, listed

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | ArrowFrame
Sources: TypeAlias = Source | Sequence[Source]


@dataclass(frozen=True, eq=False)
class Table(RawTable):
    """The data rows of files or data frames. A column is converted when it is asked for."""

    def labels(self, column: str) -> pd.Categorical:
        """A column as text: ``007`` stays ``007``, ``1.0`` is ``1``, only a blank is missing."""
        return read_labels(self, column)

    def covariate(self, column: str) -> pd.Categorical:
        """A column as sorted numbers if it holds only numbers or TRUE and FALSE, else as text.

        The result is ordered if the column is a factor with an order of its own. Its first level
        is then the base.
        """
        return read_covariate(self, column)


def read_table(
    source: Sources,
    *,
    sheet: str | Sequence[str] | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    expect: Iterable[str] = (),
    skip: Iterable[object] = (),
) -> Table:
    """Read a file or a data frame. Several, a folder or several sheets are stacked.

    The format is told from the content. ``sheet`` picks sheets, or objects in an .RData file.
    ``expect`` holds likely column names, which help to find the header below title rows.
    ``skip`` holds the job's other inputs, which may lie in the same folder.
    """
    decimal = {"point": ".", "comma": ","}.get(decimal or "", decimal)
    if decimal not in (None, *MARKS):
        raise DataError(f"--decimal '{decimal}' is not a decimal mark. Give '.' or ','.")
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise DataError("The list of tables is empty. Give a path or a data frame.")
    given = sheet if isinstance(sheet, list | tuple) else [sheet]
    sheets = list(dict.fromkeys(str(one) for one in given if one is not None))
    others = [os.fspath(one) for one in skip if isinstance(one, str | os.PathLike)]
    names = [_name(one, at if len(sources) > 1 else 0) for at, one in enumerate(sources, start=1)]
    words = {key(word) for word in expect}

    def grids(name: str, one: object) -> Iterator[tuple[str, Grid, str]]:
        if not isinstance(one, str | os.PathLike):
            yield name, read_frame(name, one), ""
            return
        for path in files_of(name, others):
            for wanted in sheets or (None,):
                grid, checksum = read_file(path, wanted, encoding, separator, words)
                several = grid.sheet is not None and len(sheets) > 1
                yield f"{path}, sheet '{grid.sheet}'" if several else path, grid, checksum
                if grid.sheet is None:
                    break

    tables, has_sheets = [], False
    for name, one in zip(names, sources, strict=True):
        for part, grid, checksum in grids(name, one):
            has_sheets |= grid.sheet is not None
            tables.append(tidy(part, checksum, grid, decimal))
    whole = listed([names[0], *map(file_name, names[1:])], 3)
    if sheets and not has_sheets:
        warn(f"--sheet has no effect: there are no sheets in {whole}.")
    tables = _with_rows(tables)
    return Table(**vars(tables[0] if len(tables) == 1 else stack(whole, tables)))


def _name(source: object, number: int) -> str:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    return f"data frame {number}" if number else "the data frame"


def _with_rows(tables: list[RawTable]) -> list[RawTable]:
    full = [table for table in tables if len(table) and table.columns]
    for table in tables:
        if table not in full:
            header = listed(table.columns)
            what = f"a header ({header}) but no rows" if header else "no columns"
            problem = f"{table.name} has {what}. Check the export and its filters."
            if not full:
                raise DataError(problem)
            warn(problem)
    return full
