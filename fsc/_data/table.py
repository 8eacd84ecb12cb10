"""Any table that a user gives us, as named columns whose rows can be pointed at."""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from fsc._arrays import Ints
from fsc._data.log import LeftOut
from fsc._errors import DataError
from fsc._words import as_label, choices, find, listed

Source = str | os.PathLike[str] | pd.DataFrame


class Table:
    def __init__(self, name: str, checksum: str, frame: pd.DataFrame, rows: Ints) -> None:
        self.name, self.checksum, self._frame, self.rows = name, checksum, frame, rows
        self.columns: list[str] = list(frame.columns)
        self.left_out: tuple[LeftOut, ...] = ()

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, name: str) -> str | None:
        return find(name, self.columns)

    def column(self, name: str, option: str) -> str:
        found = self.find(name)
        if found is None:
            raise DataError(
                f"{self.name} has no column '{name}' ({option}). {choices(name, self.columns)}"
            )
        return found

    def where(self, positions: Ints) -> str:
        rows = np.atleast_1d(self.rows[positions])
        more = len(rows) - 1
        rest = f" ({more:,} more such row{'s' * (more > 1)}: {listed(rows[1:])})" if more else ""
        return f"{self.name}, row {rows[0]}{rest}"

    def cell(self, column: str, position: int) -> str:
        value = self._frame[column].iloc[position]
        return "" if pd.isna(value) else str(value)

    def take(self, positions: Ints) -> "Table":
        return Table(self.name, self.checksum, self._frame.iloc[positions], self.rows[positions])

    def labels(self, column: str) -> pd.Categorical:
        codes, values = pd.factorize(self._frame[column])
        names = pd.Categorical([as_label(value) or None for value in values] + [None])
        return names[codes]

    def covariate(self, column: str) -> pd.Categorical:
        labels = self.labels(column)
        numbers = pd.to_numeric(labels.categories, errors="coerce")
        if numbers.isna().any() or isinstance(self._frame[column].dtype, pd.CategoricalDtype):
            return labels
        return pd.Categorical(np.append(numbers.astype(float), np.nan))[labels.codes]


def read_table(
    source: Source,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    expect: Iterable[str] = (),
) -> Table:
    if isinstance(source, pd.DataFrame):
        frame = source.rename(columns=lambda name: str(name).strip())
        return Table("the data frame", "", frame, np.arange(1, len(frame) + 1))
    frame = pd.read_csv(source, dtype=str, keep_default_na=False, sep=separator or ",")
    checksum = hashlib.sha256(Path(source).read_bytes()).hexdigest()
    return Table(os.fspath(source), checksum, frame, np.arange(2, len(frame) + 2))
