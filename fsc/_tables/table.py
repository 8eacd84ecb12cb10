"""Any table that a user gives us, as named columns whose rows can be pointed at."""

import hashlib
import os
from collections.abc import Collection, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fsc._arrays import Bools, Floats, Ints
from fsc._errors import DataError
from fsc._notes import note, warn
from fsc._tables.cells import (
    EXACT_INTEGERS,
    Cells,
    composed,
    distinct,
    matches,
    says_missing,
    spread,
)
from fsc._tables.delimited import read_delimited
from fsc._tables.frames import R_FILE, read_frame, read_parquet, read_r
from fsc._tables.grid import Grid, filled
from fsc._tables.left_out import LeftOut
from fsc._tables.number_text import MARKS, Spelling, plain_floats
from fsc._tables.numbers import read_numbers
from fsc._tables.report_rows import find_furniture
from fsc._tables.spreadsheets import read_workbook
from fsc._tables.unpack import as_utf8, decompress, read_bytes
from fsc._words import choices, counted, find, key, listed

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_BOOLEAN = "(?i)^(true|false)$"


@dataclass(frozen=True, eq=False)
class Table:
    """The data rows of a file or a data frame. A column is converted when it is asked for."""

    name: str  # The path as given, or "the data frame".
    checksum: str  # SHA-256 of the file; empty for a data frame.
    rows: Ints  # Row numbers as the user's editor shows them.
    _cells: dict[str, Cells] = field(repr=False)
    left_out: tuple[LeftOut, ...] = ()
    decimal: str | None = None  # The user's --decimal.
    usual_decimal: str | None = "."  # What the format suggests.

    @property
    def columns(self) -> list[str]:
        return list(self._cells)

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, name: str) -> str | None:
        """The column of this name, regardless of case and spaces."""
        return find(name, self._cells)

    def column(self, name: str, option: str) -> str:
        """The column that ``option`` names, or an error that lists the columns."""
        found = self.find(name)
        if found is None:
            raise DataError(
                f"{self.name} has no column '{name}' ({option}). {choices(name, self._cells)}"
            )
        return found

    def where(self, positions: Any) -> str:
        """The start of a message about these rows: ``events.csv, row 214 (3 more such ...)``."""
        rows = np.atleast_1d(self.rows[positions])
        if not len(rows):
            return self.name
        more = f" ({counted(len(rows) - 1, 'more such row')}: {listed(rows[1:])})"
        return f"{self.name}, row {rows[0]}{more if len(rows) > 1 else ''}"

    def cells(self, column: str) -> Cells:
        return self._cells[column]

    def cell(self, column: str, position: int) -> str:
        """A cell as it stands in the file, shortened and made printable for a message."""
        one = Cells(self._cells[column].values.slice(int(position) % len(self), 1))
        text = "".join(c if c.isprintable() else " " for c in (one.text()[0].as_py() or "")[:81])
        return text if len(text) <= 80 else text[:77] + "..."

    def take(self, positions: Any) -> "Table":
        """The rows at these positions, or under this mask, with their row numbers."""
        positions = np.asarray(positions)
        positions = np.flatnonzero(positions) if positions.dtype == bool else positions.astype(int)
        cells = {name: column.take(positions) for name, column in self._cells.items()}
        return replace(self, rows=self.rows[positions], _cells=cells)

    def require_filled(self, column: str, blank: Bools, kind: str) -> None:
        """Refuse the ``blank`` cells of a column that needs a number or a date in every row."""
        if blank.any():
            positions = np.flatnonzero(blank)
            text = self.cell(column, positions[0])
            found = f"holds '{text}'" if text else "is blank"
            raise DataError(
                f"{self.where(positions)}: column '{column}' {found}, but needs a {kind}. Fill it "
                "in, or remove the row."
            )

    def labels(self, column: str) -> pd.Categorical:
        """A column as text: ``007`` stays ``007``, ``1.0`` is ``1``, only a blank is missing."""
        return _as_labels(*self._cells[column].distinct_text())

    def covariate(self, column: str) -> pd.Categorical:
        """A column as sorted numbers if it holds only numbers or TRUE and FALSE, else as text."""
        cells = self._cells[column]
        if cells.is_factor or cells.is_timestamp:
            return self.labels(column)
        codes, values = distinct(cells.values)
        if not cells.is_text:
            numbers = values.to_numpy(zero_copy_only=False)
            is_code = numbers.dtype.kind == "i" and (np.abs(numbers) > EXACT_INTEGERS).any()
            if is_code or np.isinf(numbers).any():
                return self.labels(column)
            return _as_levels(codes, numbers.astype(float))
        missing = says_missing(values)
        if len(values) and missing.all():  # NA alone may be North America.
            return _as_labels(codes, values)
        if (matches(values, _BOOLEAN) | missing).all():
            return _as_levels(codes, np.where(missing, np.nan, matches(values, "^[tT]")))
        if not _are_numbers(values.filter(~missing)):
            return _as_labels(codes, values)
        if not missing.any() and not matches(values, r"\D").any():
            return _as_levels(codes, values.cast(pa.float64()).to_numpy())
        numbers, unreadable = read_numbers(self, column)
        return _as_labels(codes, values) if unreadable.any() else _as_levels(*pd.factorize(numbers))


def _are_numbers(text: pa.Array) -> bool:
    if matches(text, r"^[+-]?0\d|^\d{17,}$").any():  # Codes.
        return False
    return plain_floats(text) is not None or all(
        Spelling.of(part).readable().all() for part in (text[:100], text)
    )


def _as_labels(codes: Ints, text: pa.Array) -> pd.Categorical:
    # Three zeros may be a group of thousands: machine 1.000 is not machine 1.
    text = pc.replace_substring_regex(composed(text), r"^([+-]?\d+)[.,](00?|0{4,})$", r"\1")
    boolean = matches(text, _BOOLEAN)
    if boolean.any():
        text = pc.if_else(boolean, pc.ascii_upper(text), text)
    merged, names = distinct(text)
    order = pc.sort_indices(names).to_numpy()
    rank = np.empty(len(order), dtype=np.int32)
    rank[order] = np.arange(len(order))
    categories = pd.Index(names.take(order).to_numpy(zero_copy_only=False), dtype=object)
    return pd.Categorical.from_codes(spread(rank[merged], codes, -1), categories, validate=False)


def _as_levels(codes: Ints, numbers: Floats) -> pd.Categorical:
    rank, levels = pd.factorize(numbers + 0.0, sort=True)  # Adding zero turns -0.0 into 0.0.
    rank = rank.astype(np.int8 if len(levels) < 127 else np.int32)
    return pd.Categorical.from_codes(spread(rank, codes, -1), levels, validate=False)


def read_table(
    source: Source,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    expect: Iterable[str] = (),
) -> Table:
    """Read a data frame, or a CSV, Excel, Parquet or R file, which may be compressed.

    The format is told from the content. ``sheet`` picks a sheet or an object in an .RData file.
    ``expect`` holds likely column names, which help to find the header below title rows.
    """
    decimal = {"point": ".", "comma": ","}.get(decimal or "", decimal)
    if decimal not in (None, *MARKS):
        raise DataError(f"--decimal '{decimal}' is not a decimal mark. Give '.' or ','.")
    if isinstance(source, pd.DataFrame):
        name, checksum = "the data frame", ""
        grid = read_frame(name, source)
    elif isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        grid, checksum = _read_file(name, sheet, encoding, separator, {key(n) for n in expect})
    else:
        raise DataError(
            f"Cannot read a table from a {type(source).__name__}. Give a path or a pandas "
            "DataFrame."
        )
    table = Table(name, checksum, grid.rows, _named(name, grid), (), decimal, grid.usual_decimal)
    table = _without_furniture(table, grid)
    if not len(table) or not table.columns:
        what = f"a header ({listed(table.columns)}) but no rows" if table.columns else "no columns"
        raise DataError(f"{name} has {what}. Check the export and its filters.")
    return table


def _read_file(
    name: str,
    sheet: str | None,
    encoding: str | None,
    separator: str | None,
    expect: Collection[str],
) -> tuple[Grid, str]:
    data = read_bytes(name)
    stored = len(data)
    with ThreadPoolExecutor(1) as pool:
        digest = pool.submit(hashlib.sha256, data)
        data = decompress(name, data)
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            grid = read_workbook(name, data, sheet, expect, stored)
        elif data.startswith(b"PAR1\x15") or data[:4] == data[-4:] == b"PAR1":
            grid = read_parquet(name, data, stored)
        elif R_FILE.match(data):
            grid = read_r(name, data, sheet, stored)
        else:
            grid = read_delimited(name, as_utf8(name, data, encoding), separator, expect, stored)
    return grid, digest.result().hexdigest()


def _named(name: str, grid: Grid) -> dict[str, Cells]:
    """Give every column a name of its own. One with no name and no content is no column."""
    titles = composed(pa.array(grid.header, pa.string())).to_pylist()
    titles = [" ".join(title.replace("\ufeff", "").split()) for title in titles]
    named: dict[str, Cells] = {}
    for number, (title, cells) in enumerate(zip(titles, grid.columns, strict=True), start=1):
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
        named[unique] = cells
    return named


def _without_furniture(table: Table, grid: Grid) -> Table:
    counts: dict[str, int] = {}
    titles = [texts for row in grid.above if (texts := filled(row))]
    if grid.above:
        counts = {"title row": len(titles), "blank row": len(grid.above) - len(titles)}
        start = f", from '{titles[0][0][:40]}' on" if titles else ""
        note(f"{table.name}: left out {counted(len(grid.above), 'row')} above the header{start}.")
    keep = np.ones(len(table), dtype=bool)
    for reason, positions in find_furniture(table.name, grid):
        if len(positions):
            keep[positions] = False
            counts[reason] = counts.get(reason, 0) + len(positions)
            note(f"{table.where(positions)}: left out {counted(len(positions), reason)}.")
    left_out = tuple(LeftOut(f"{reason}s", count) for reason, count in counts.items() if count)
    return replace(table if keep.all() else table.take(keep), left_out=left_out)
