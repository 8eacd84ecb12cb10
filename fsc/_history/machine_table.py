"""The machines of a log: their identifiers, and the table that describes them."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fsc._arrays import Bools, Floats, Ints, group_rows
from fsc._errors import DataError
from fsc._history.columns import Columns, machine_column, words
from fsc._history.time_scale import TimeScale
from fsc._notes import note, warn
from fsc._tables.spreadsheets import NoSuchPart
from fsc._tables.table import Source, Table, read_table
from fsc._words import counted, find, key, listed

_TIME_COLUMNS = {
    "commissioned": (
        r"commissioned( on| at| date)?|commission(ing)? date|date (of )?commission(ed|ing)|"
        r"in service (date|since)|date in service|install(ation)? date"
    ),
    "observed_from": "observed from",
    "observed_until": "observed (until|to)",
}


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


@dataclass(frozen=True)
class Machines:
    """A fleet's machines in the order of ``Log.names``, and what their table says of them."""

    names: pd.Index
    of_row: Ints  # The machine of each row of the log.
    table: Table | None = None
    positions: Ints | None = None  # Each machine's row in ``table``, or -1.
    times: Mapping[str, Floats] = field(default_factory=dict)  # By the keys of _TIME_COLUMNS.
    covariates: tuple[str, ...] = ()

    def time(self, name: str) -> Floats:
        """A column of times from the table, NaN where it gives none."""
        return self.times[name].copy() if name in self.times else np.full(len(self.names), np.nan)

    def describe(self, chosen: Bools) -> str:
        """``2 machines (A1, A7)``."""
        return f"{counted(chosen.sum(), 'machine')} ({listed(self.names[chosen], 5)})"

    def keep(self, kept: Bools) -> "Machines":
        """Only these machines, among which are all that have rows."""
        return replace(
            self,
            names=self.names[kept],
            of_row=(np.cumsum(kept, dtype=np.int32) - 1)[self.of_row],
            positions=None if self.positions is None else self.positions[kept],
            times={name: times[kept] for name, times in self.times.items()},
        )


def identify_machines(table: Table, columns: Columns) -> Machines:
    """The machines that the log's rows belong to."""
    if columns.machine is None:
        if columns.start is None:
            return Machines(pd.Index(["1"]), np.zeros(len(table), dtype=np.int32))
        names = pd.Index(np.arange(1, len(table) + 1).astype(str), dtype=object)
        return Machines(names, np.arange(len(table), dtype=np.int32))
    names, codes = _identifiers(table, columns.machine)
    text = pa.array(names.to_numpy(), pa.large_string())
    _question_identifiers(table, names, text)
    if columns.machine in columns.guessed and not columns.start and len(names) == len(table) > 2:
        warn(
            f"{table.name}: column '{columns.machine}' is read as the machine, but differs on "
            "every row, like the number of a work order. Name the machine with --machine-col."
        )
    order, rank = _ranks(text)
    return Machines(names[order], rank[codes])


def _identifiers(table: Table, column: str) -> tuple[pd.Index, Ints]:
    """The distinct identifiers in a column, and each row's position among them."""
    values = table.labels(column)
    if len(blank := np.flatnonzero(values.codes < 0)):
        raise DataError(
            f"{table.where(blank)}: the machine in column '{column}' is blank. Fill it in, or "
            "remove the row."
        )
    used = np.zeros(len(values.categories), dtype=bool)
    used[values.codes] = True
    names = values.categories.astype(object)
    if used.all():
        return names, values.codes
    return names[used], (np.cumsum(used) - 1)[values.codes]


def _ranks(names: pa.Array) -> tuple[Ints, Ints]:
    """The order of identifiers by length and then text, and the place of each in that order."""
    keys = pa.table({"length": pc.utf8_length(names), "text": names})
    order = pc.sort_indices(keys, [("length", "ascending"), ("text", "ascending")]).to_numpy()
    order = order.astype(np.int64)
    rank = np.empty(len(order), dtype=np.int32)
    rank[order] = np.arange(len(order))
    return order, rank


def _loosely(names: pa.Array) -> pa.Array:
    """Identifiers without what spreadsheets and typists change: leading zeros and case."""
    return pc.utf8_ltrim(pc.utf8_lower(names), "0")


def _question_identifiers(table: Table, names: pd.Index, text: pa.Array) -> None:
    loose = _loosely(text)
    if pc.any(pc.is_in(loose, pa.array(["na", "n/a", "#n/a", "nan", "null"]))).as_py():
        found = names[names.str.fullmatch(r"(?i)0*(#?n/?a|nan|null)")]
        warn(
            f"{table.name}: '{found[0]}' is read as the name of one machine. If it marks rows "
            "whose machine is not known, fill them in or remove them."
        )
    if loose.equals(text):
        return
    groups = loose.dictionary_encode().indices.to_numpy()
    alike = np.bincount(groups)[groups] > 1
    if alike.any():
        pairs = sorted(zip(loose.filter(alike).to_pylist(), names[alike], strict=True))
        warn(
            f"{table.name}: {counted(len(pairs), 'identifier')} differ from another only by case "
            f"or leading zeros, and are read as different machines: "
            f"{listed([name for _, name in pairs])}. Spell each machine in one way."
        )


def read_machines(source: Source, **options: Any) -> Table:
    """Read a table of machines. Among several sheets it is the one called ``machines``."""
    with suppress(NoSuchPart):
        return read_table(source, **options)
    try:
        return read_table(source, sheet="machines", **options)
    except NoSuchPart:
        raise DataError(
            f"{source} holds several tables, and --sheet only chooses the log's. Name the one "
            "for --machines 'machines', or save it as a file of its own."
        ) from None


def join_machines(logged: Machines, table: Table, in_log: str, scale: TimeScale) -> Machines:
    """Add what a table with a row per machine says, and the machines that are only there."""
    column = machine_column(table, in_log)
    table = _one_row_each(table, column)
    names, codes = _identifiers(table, column)
    names = names[codes]
    positions = names.get_indexer(logged.names)
    extra = np.ones(len(names), dtype=bool)
    extra[positions[positions >= 0]] = False
    if (positions < 0).any():
        _report_unlisted(logged, positions < 0, table, names[extra])
    joined = logged
    if extra.any():
        everyone = logged.names.append(names[extra])
        order, rank = _ranks(pa.array(everyone.to_numpy(), pa.large_string()))
        joined = Machines(everyone[order], rank[logged.of_row])
        positions = np.concatenate([positions, np.flatnonzero(extra)])[order]
    found = _time_columns(table, scale)
    times = {
        what: np.append(scale.read_beside(table, name), np.nan)[positions]
        for what, name in found.items()
    }
    others = tuple(name for name in table.columns if name not in (column, *found.values()))
    return replace(joined, table=table, positions=positions, times=times, covariates=others)


def _one_row_each(table: Table, column: str) -> Table:
    names, codes = _identifiers(table, column)
    if len(names) == len(table):
        return table
    _, distinct = group_rows([table.labels(name) for name in table.columns], len(table))
    distinct = np.sort(distinct)
    repeated = distinct[np.bincount(codes[distinct])[codes[distinct]] > 1]
    if len(repeated):
        rows = repeated[codes[repeated] == codes[repeated[0]]]
        raise DataError(
            f"{table.where(rows)}: machine {names[codes[rows[0]]]} is listed more than once, with "
            "different values. Keep one row per machine; what changes over time belongs in the log."
        )
    note(f"{table.name}: left out {counted(len(table) - len(distinct), 'repeated row')}.")
    return table.take(distinct)


def _report_unlisted(logged: Machines, unlisted: Bools, table: Table, others: pd.Index) -> None:
    """Refuse a join that fails on spelling, since each such machine would count twice."""
    names = logged.names[unlisted]
    ours, theirs = (_loosely(pa.array(n.to_numpy(), pa.large_string())) for n in (names, others))
    match = pc.index_in(ours, theirs).fill_null(-1).to_numpy()
    if len(alike := np.flatnonzero(match >= 0)):
        raise DataError(
            f"The log has machine '{names[alike[0]]}' where {table.name} has "
            f"'{others[match[alike[0]]]}' ({counted(len(alike), 'such machine')} in all). "
            "Identifiers are text, so leading zeros and case count. Spell them alike in both."
        )
    if unlisted.all():
        raise DataError(
            f"{table.name} lists none of the log's machines: the log has {listed(names, 3)}, and "
            f"the table has {listed(others, 3) or 'none'}. Use the same identifiers in both."
        )
    warn(
        f"{table.name} does not list {logged.describe(unlisted)} of the log, for which all its "
        "columns are read as blank. Add a row for each."
    )


def _time_columns(table: Table, scale: TimeScale) -> dict[str, str]:
    found = {}
    for what, pattern in _TIME_COLUMNS.items():
        fits = [name for name in table.columns if re.fullmatch(pattern, words(name))]
        exact = [name for name in fits if words(name) == words(what)]
        if not fits:
            continue
        if what == "commissioned" and not scale.dated:
            note(f"{table.name}: '{fits[0]}' does not set age zero, as the log's times are ages.")
            continue
        if len(exact or fits) > 1:
            raise DataError(
                f"{table.name}: any of {listed(fits)} could be the column '{what}'. Give the "
                "right one that name, and no other."
            )
        if not exact:
            note(f"Columns of {table.name}: took '{fits[0]}' as '{what}'.")
        found[what] = (exact or fits)[0]
    return found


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
    if not gaps.any():
        return by_machine, differs
    first = [values[i] for i in np.unique(same, return_index=True)[1]]
    if any(isinstance(value, str) for value in first):
        first = [v if isinstance(v, str) else k for v, k in zip(first, keys, strict=True)]
    return pd.Categorical(first).take(codes, allow_fill=True).remove_unused_categories(), differs
