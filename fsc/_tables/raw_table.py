"""Named columns of cells, and the file and row that each cell came from."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from fsc._arrays import Bools, Ints
from fsc._errors import DataError
from fsc._tables.cells import Cells
from fsc._tables.left_out import LeftOut
from fsc._words import choices, counted, find, listed

_ROWS_SHOWN = 8


@dataclass(frozen=True)
class Part:
    """One of the files or sheets that were stacked."""

    name: str
    usual_decimal: str | None


@dataclass(frozen=True, eq=False)
class RawTable:
    """The data rows of files or data frames, before any column is converted."""

    name: str  # The path as given, or "the data frame".
    checksum: str  # SHA-256 of the file; empty for a data frame.
    rows: Ints  # Row numbers as the user's editor shows them.
    _cells: dict[str, Cells] = field(repr=False)
    left_out: tuple[LeftOut, ...] = ()
    decimal: str | None = None  # The user's --decimal.
    usual_decimal: str | None = "."  # What the format suggests.
    parts: tuple[Part, ...] = ()  # Empty unless several sources were stacked.
    part_of_row: Ints | None = None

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

    def where(self, positions: ArrayLike) -> str:
        """The start of a message about these rows: ``events.csv, row 214 (3 more such ...)``."""
        positions = _as_positions(positions)
        if not len(positions):
            return self.name
        first, others = positions[0], positions[1:]
        source = self._source(first)
        place = f"{source}, row {self.rows[first]}"
        if not len(others):
            return place
        rows = self.rows[others].astype(object)
        for at, position in enumerate(others[:_ROWS_SHOWN]):
            if self._source(position) != source:
                rows[at] = f"{rows[at]} of {self._source(position)}"
        return f"{place} ({counted(len(others), 'more such row')}: {listed(rows, _ROWS_SHOWN)})"

    def row_name(self, position: int) -> str:
        """A row inside a sentence: ``row 214``, or ``row 214 of 2021.csv`` in a stack."""
        source = f" of {self._source(position)}" if self.parts else ""
        return f"row {self.rows[position]}{source}"

    def _source(self, position: int) -> str:
        if self.part_of_row is None:
            return self.name
        return self.parts[self.part_of_row[position]].name

    def by_part(self) -> Iterator[tuple[Bools, Self]]:
        """Each stacked source's rows, and those rows as the table that they were on their own."""
        for at, part in enumerate(self.parts):
            if (rows := np.asarray(self.part_of_row == at)).any():
                alone = replace(self.take(rows), parts=(), part_of_row=None)
                yield rows, replace(alone, name=part.name, usual_decimal=part.usual_decimal)

    def cells(self, column: str) -> Cells:
        return self._cells[column]

    def with_columns(self, columns: dict[str, Cells]) -> Self:
        """The same rows with these columns in place of their own."""
        return replace(self, _cells=columns)

    def cell(self, column: str, position: int) -> str:
        """A cell as it stands in the file, shortened and made printable for a message."""
        one = Cells(self._cells[column].values.slice(int(position) % len(self), 1))
        text = "".join(c if c.isprintable() else " " for c in (one.text()[0].as_py() or "")[:81])
        return text if len(text) <= 80 else text[:77] + "..."

    def quote(self, column: str, positions: ArrayLike) -> str:
        """The start of a message about these cells: ``log.csv, row 2: 'x' in column 'cost'``."""
        first = _as_positions(positions)[0]
        return f"{self.where(positions)}: '{self.cell(column, first)}' in column '{column}'"

    def take(self, positions: ArrayLike) -> Self:
        """The rows at these positions, or under this mask, with their row numbers."""
        positions = _as_positions(positions)
        cells = {name: column.take(positions) for name, column in self._cells.items()}
        parts = None if self.part_of_row is None else self.part_of_row[positions]
        return replace(self, rows=self.rows[positions], _cells=cells, part_of_row=parts)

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


def _as_positions(rows: ArrayLike) -> Ints:
    chosen = np.atleast_1d(rows)
    return np.flatnonzero(chosen) if chosen.dtype == bool else chosen.astype(int, copy=False)
