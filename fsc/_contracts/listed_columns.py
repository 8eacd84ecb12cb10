"""The columns of a user's table of machines to quote, and which of them were used."""

from collections.abc import Sequence

import numpy as np

from fsc._arrays import Bools, Floats
from fsc._errors import DataError
from fsc._history.columns import words
from fsc._notes import note
from fsc._tables.numbers import require_numbers
from fsc._tables.table import Table
from fsc._words import find


class ListedColumns:
    def __init__(self, table: Table, wanted: Sequence[str]) -> None:
        """A column that has one of the ``wanted`` names never stands in for another."""
        self.table = table
        self.unused = list(table.columns)
        self._spare = {name for name in table.columns if find(name, wanted) is None}

    @property
    def spare(self) -> list[str]:
        return [name for name in self.unused if name in self._spare]

    def take(self, name: str, stand_ins: Sequence[str] = ()) -> str | None:
        """The column of this name, or else the only one that is spelled like it or may stand in."""
        # R's read.csv turns had(f3) into had.f3., and a person may write 'Last PM'.
        plain = words(name).replace(" ", "")
        alike = [c for c in self.spare if words(c).replace(" ", "") == plain] or stand_ins
        found = self.table.find(name)
        if found is None and len(alike) == 1:
            (found,) = alike
            note(f"{self.table.name}: took the column '{found}' as {name}.")
        if found in self.unused:
            self.unused.remove(found)
        return found

    def numbers(self, column: str | None) -> Floats:
        """Numbers from 0 up; NaN where a cell is blank or there is no such column."""
        if column is None:
            return np.full(len(self.table), np.nan)
        return self.from_zero(column, require_numbers(self.table, column, allow_blank=True))

    def from_zero(self, column: str, values: Floats) -> Floats:
        self.refuse(values < 0, f"'{column}' is negative. Give 0 or more.")
        return values

    def refuse(self, wrong: Bools, problem: str) -> None:
        if wrong.any():
            raise DataError(f"{self.table.where(np.flatnonzero(wrong))}: {problem}")
