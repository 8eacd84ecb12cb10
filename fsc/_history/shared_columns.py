"""The covariates of a log and of its table of machines, and the columns that both have."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from fsc._arrays import Ints
from fsc._history.machine_table import Machines
from fsc._notes import note, warn
from fsc._tables.table import Table
from fsc._words import find, key


class Covariates(Mapping[str, pd.Categorical]):
    """Columns of a table, converted on first use: an export has many that no formula needs."""

    def __init__(
        self,
        table: Table,
        columns: Mapping[str, str],
        positions: Ints | None = None,
        ready: Mapping[str, pd.Categorical] | None = None,
    ) -> None:
        """``columns`` maps names to columns; ``positions`` picks rows, with -1 for a blank."""
        self._table, self._columns, self._positions = table, dict(columns), positions
        self._ready = dict(ready or {})

    def __getitem__(self, name: str) -> pd.Categorical:
        if name not in self._ready:
            values = self._table.covariate(self._columns[name])
            if self._positions is not None:
                values = values.take(self._positions, allow_fill=True).remove_unused_categories()
            self._ready[name] = values
        return self._ready[name]

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)


def gather_covariates(
    log: Table, columns: Iterable[str], machines: Machines
) -> tuple[Mapping[str, pd.Categorical], Mapping[str, pd.Categorical]]:
    """The covariates of rows and those of machines, with no name in both."""
    of_rows = {name: name for name in columns}
    if machines.table is None:
        return Covariates(log, of_rows), {}
    of_machines = {name: name for name in machines.covariates}
    listing = Covariates(machines.table, of_machines, machines.positions)
    merged = {}
    for name in machines.covariates:
        if (twin := find(name, of_rows)) is None:
            continue
        del of_rows[twin]
        values, differs = _merge(log.covariate(twin), listing[name], machines.of_row)
        if not len(differs):
            merged[name] = values
            note(f"'{name}' is in both the log and {machines.table.name}, and the two agree.")
            continue
        of_rows[f"{twin}_log"] = twin
        of_machines[f"{name}_machines"] = of_machines.pop(name)
        machine = machines.names[machines.of_row[differs[0]]]
        warn(
            f"{log.where(differs)}: '{twin}' of machine {machine}"
            f" is '{log.cell(twin, differs[0])}', which differs from {machines.table.name} or from "
            f"its other rows. In a formula, choose between '{twin}_log' and '{name}_machines'."
        )
    return (
        Covariates(log, of_rows),
        Covariates(machines.table, of_machines, machines.positions, merged),
    )


def _merge(
    by_row: pd.Categorical, by_machine: pd.Categorical, machine: Ints
) -> tuple[pd.Categorical, Ints]:
    """One value per machine, from the log where its table has none, and the rows that differ."""
    values = [*by_machine.categories, *by_row.categories]
    same, keys = pd.factorize(np.array([key(value) for value in values], dtype=object))
    split = len(by_machine.categories)
    codes = np.append(same[:split], -1)[by_machine.codes]
    logged = np.append(same[split:], -1)[by_row.codes]
    gaps = (codes[machine] < 0) & (logged >= 0)
    codes[machine[gaps]] = logged[gaps]
    differs = np.flatnonzero((logged >= 0) & (logged != codes[machine]))
    if not gaps.any() and (by_machine.ordered or not by_row.ordered):
        return by_machine, differs
    first = [values[i] for i in np.unique(same, return_index=True)[1]]
    if any(isinstance(value, str) for value in first):
        first = [v if isinstance(v, str) else k for v, k in zip(first, keys, strict=True)]
    levels = pd.Categorical(first)
    if by_machine.ordered or by_row.ordered:
        order = pd.unique(same if by_machine.ordered else np.roll(same, -split))
        levels = pd.Categorical(first, [first[i] for i in order], ordered=True)
    return levels.take(codes, allow_fill=True).remove_unused_categories(), differs
