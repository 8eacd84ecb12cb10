"""The machines of a log: their identifiers, and the table that describes them."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fsc._arrays import Bools, Floats, Ints, group_rows
from fsc._errors import DataError
from fsc._history.columns import Columns, key_name, machine_column, words
from fsc._history.identifiers import identifiers, loosely, question_identifiers, ranks, with_key
from fsc._history.log import Pauses
from fsc._history.request import Names, Request, several
from fsc._history.time_scale import TimeScale
from fsc._history.windows import pauses_of_windows
from fsc._notes import note, warn
from fsc._tables.sheet import NoSuchPart
from fsc._tables.table import Source, Table, read_table
from fsc._words import choices, counted, listed

_TIME_COLUMNS = {
    "commissioned": (
        r"commissioned( on| at| date)?|commission(ing)? date|date (of )?commission(ed|ing)|"
        r"in service (date|since)|date in service|install(ation)? date"
    ),
    "observed_from": "observed from",
    "observed_until": "observed (until|to)",
}


@dataclass(frozen=True)
class Listing:
    """A table of machines, its column of identifiers, and the times that an option names."""

    table: Table
    column: str
    times: Mapping[str, str]

    def take(self, rows: Bools) -> "Listing":
        return replace(self, table=self.table.take(rows))


@dataclass(frozen=True)
class Machines:
    """A fleet's machines in the order of ``Log.names``, and what their table says of them."""

    names: pd.Index
    of_row: Ints  # The machine of each row of the log.
    table: Table | None = None
    positions: Ints | None = None  # Each machine's row in ``table``, or -1.
    times: Mapping[str, Floats] = field(default_factory=dict)  # By the keys of _TIME_COLUMNS.
    covariates: tuple[str, ...] = ()
    pauses: Pauses | None = None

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
            pauses=None,
        )


def identify_machines(table: Table, columns: Columns) -> Machines:
    """The machines that the log's rows belong to."""
    if columns.machine is None:
        if columns.start is None:
            return Machines(pd.Index(["1"]), np.zeros(len(table), dtype=np.int32))
        names = pd.Index(np.arange(1, len(table) + 1).astype(str), dtype=object)
        return Machines(names, np.arange(len(table), dtype=np.int32))
    names, codes = identifiers(table, columns.machine)
    text = pa.array(names.to_numpy(), pa.large_string())
    question_identifiers(table, names, text)
    if columns.machine in columns.guessed and not columns.start and len(names) == len(table) > 2:
        warn(
            f"{table.name}: column '{columns.machine}' is read as the machine, but differs on "
            "every row, like the number of a work order. Name the machine with --machine-col."
        )
    order, rank = ranks(text)
    return Machines(names[order], rank[codes])


def read_listing(
    source: Source, request: Request, in_log: Sequence[str], expect: Sequence[str]
) -> Listing:
    """Read a table of machines whose key the log calls ``in_log``."""
    read = partial(read_table, encoding=request.encoding, decimal=request.decimal, expect=expect)
    table = None
    with suppress(NoSuchPart):
        table = read(source)
    try:
        table = table or read(source, sheet="machines")
    except NoSuchPart:
        raise DataError(
            f"{source} holds several tables, and --sheet only chooses the log's. Name the one "
            "for --machines 'machines', or save it as a file of its own."
        ) from None
    key, times = named_roles(table, request.machines_col)
    key = key or machine_column(table, in_log)
    return Listing(with_key(table, key), key_name(key), times)


def named_roles(
    table: Table, given: Mapping[str, Names] | None
) -> tuple[list[str], dict[str, str]]:
    """The columns that ``--machines-col`` names: those of the key, and those of times by role."""
    roles = ["machine", *_TIME_COLUMNS]
    found: dict[str, list[str]] = {}
    for written, names in (given or {}).items():
        if (role := words(written).replace(" ", "_")) not in roles:
            raise DataError(f"--machines-col has no role '{written}'. {choices(written, roles)}")
        found[role] = [table.column(name, "--machines-col") for name in several(names)]
        if role != "machine" and len(found[role]) != 1:
            raise DataError(f"--machines-col takes one column as '{role}'. Give it once.")
    return found.pop("machine", []), {role: names[0] for role, names in found.items()}


def join_machines(logged: Machines, listing: Listing, scale: TimeScale) -> Machines:
    """Add what a table of machines says, and the machines that are only there."""
    column = listing.column
    found = time_columns(listing.table, listing.times, dated=scale.dated)
    window = [found[what] for what in ("observed_from", "observed_until") if what in found]
    table = _distinct_rows(listing.table, column, window if len(window) == 2 else [])
    times = {
        what: scale.read_beside(table, name, end=what == "observed_until")
        for what, name in found.items()
    }
    names, codes = identifiers(table, column)
    pauses = None
    if len(names) < len(table):
        pauses, first, last = pauses_of_windows(
            codes, times["observed_from"], times["observed_until"]
        )
        if (overlap := ~(pauses.start <= pauses.stop)).any():
            raise DataError(
                f"{table.quote(column, codes == pauses.machine[overlap][0])} is listed more than "
                "once, with windows of observation that overlap. End each before the next starts."
            )
        times = {w: values[last if w == "observed_until" else first] for w, values in times.items()}
        table = table.take(first)
    else:
        names = names[codes]
    positions = names.get_indexer(logged.names)
    extra = np.ones(len(names), dtype=bool)
    extra[positions[positions >= 0]] = False
    if (positions < 0).any():
        _report_unlisted(logged, positions < 0, table, names[extra])
    joined = logged
    if extra.any():
        everyone = logged.names.append(names[extra])
        order, rank = ranks(pa.array(everyone.to_numpy(), pa.large_string()))
        joined = Machines(everyone[order], rank[logged.of_row])
        positions = np.concatenate([positions, np.flatnonzero(extra)])[order]
    if pauses is not None:
        pauses = replace(pauses, machine=joined.names.get_indexer(names[pauses.machine]))
    return replace(
        joined,
        table=table,
        positions=positions,
        times={what: np.append(values, np.nan)[positions] for what, values in times.items()},
        covariates=tuple(name for name in table.columns if name not in (column, *found.values())),
        pauses=pauses,
    )


def _distinct_rows(table: Table, column: str, window: list[str]) -> Table:
    """One row per machine, or several that differ only in the columns of its ``window``."""
    names, codes = identifiers(table, column)
    if len(names) == len(table):
        return table
    labels = {name: table.labels(name) for name in table.columns}
    fixed = [values for name, values in labels.items() if name not in window]
    distinct = np.sort(group_rows(fixed, len(table))[1])
    repeated = distinct[np.bincount(codes[distinct])[codes[distinct]] > 1]
    if len(repeated):
        rows = repeated[codes[repeated] == codes[repeated[0]]]
        raise DataError(
            f"{table.where(rows)}: machine {names[codes[rows[0]]]} is listed more than once, with "
            "different values. Its rows may differ only in observed_from and observed_until; what "
            "changes over time belongs in the log."
        )
    distinct = np.sort(group_rows(list(labels.values()), len(table))[1])
    if len(distinct) < len(table):
        note(f"{table.name}: left out {counted(len(table) - len(distinct), 'repeated row')}.")
    return table.take(distinct)


def _report_unlisted(logged: Machines, unlisted: Bools, table: Table, others: pd.Index) -> None:
    """Refuse a join that fails on spelling, since each such machine would count twice."""
    names = logged.names[unlisted]
    ours, theirs = (loosely(pa.array(n.to_numpy(), pa.large_string())) for n in (names, others))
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


def commissioning_columns(names: list[str]) -> list[str]:
    return [name for name in names if re.fullmatch(_TIME_COLUMNS["commissioned"], words(name))]


def time_columns(table: Table, named: Mapping[str, str], *, dated: bool) -> dict[str, str]:
    """The columns of a machine's commissioning and observation: those ``named``, or by name."""
    found = {}
    free = [name for name in table.columns if name not in named.values()]
    for what, pattern in _TIME_COLUMNS.items():
        fits = [name for name in free if re.fullmatch(pattern, words(name))]
        exact = [name for name in fits if words(name) == words(what)]
        if what in named:
            fits = exact = [named[what]]
        if not fits:
            continue
        if what == "commissioned" and not dated:
            (warn if what in named else note)(
                f"{table.name}: '{fits[0]}' does not set age zero, as the log's times are ages."
            )
            continue
        if len(exact or fits) > 1:
            raise DataError(
                f"{table.name}: any of {listed(fits)} could be the column '{what}'. Choose one "
                f"with --machines-col '{what}=NAME'."
            )
        if not exact:
            note(f"Columns of {table.name}: took '{fits[0]}' as '{what}'.")
        found[what] = (exact or fits)[0]
    return found
