"""Tables that explain a log's codes, joined to it by their key."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fsc._arrays import Ints, group_rows
from fsc._errors import DataError
from fsc._notes import note, warn
from fsc._tables.cells import Cells, spread
from fsc._tables.table import Table
from fsc._words import counted, listed


def join_lookups(log: Table, lookups: Sequence[Table], keys: Mapping[str, str]) -> Table:
    """The log with the columns of each lookup table. ``keys`` pairs its names with theirs."""
    unused = dict(keys)
    for table in lookups:
        pairs = [
            (ours, theirs) for ours, theirs in keys.items() if log.find(ours) and table.find(theirs)
        ]
        # Several tables may each have an 'id': each takes the first pair that is still free.
        ours, theirs = next((p for p in pairs if p[0] in unused), None) or _shared_key(log, table)
        unused.pop(ours, None)
        log = _join(log, log.column(ours, "--lookup-col"), table, str(table.find(theirs)))
    for ours, theirs in unused.items():
        log.column(ours, "--lookup-col")
        raise DataError(f"--lookup-col '{ours}={theirs}': no lookup table is left with '{theirs}'.")
    return log


def _shared_key(log: Table, table: Table) -> tuple[str, str]:
    shared = [name for name in table.columns if log.find(name)]
    if len(shared) != 1 and table.columns[0] not in shared:
        found = f"the columns {listed(shared)}" if shared else "no column"
        raise DataError(
            f"{table.name} shares {found} with the log; it has {listed(table.columns, 30)}. Name "
            "the key in the log and in that table with --lookup-col 'NAME=NAME'."
        )
    return shared[0], shared[0]


def _join(log: Table, ours: str, table: Table, theirs: str) -> Table:
    _, distinct = group_rows([table.labels(name) for name in table.columns], len(table))
    distinct = np.sort(distinct)
    table = table.take(distinct[~table.cells(theirs).blank()[distinct]])
    keys, wanted = table.labels(theirs), log.labels(ours)
    if (repeated := np.bincount(keys.codes)[keys.codes] > 1).any():
        raise DataError(
            f"{table.quote(theirs, repeated)} is listed more than once, with different values, so "
            "rows of the log would count twice. Keep one row per key."
        )
    row_of = spread(np.argsort(keys.codes), keys.categories.get_indexer(wanted.categories), -1)
    positions = spread(row_of, wanted.codes, -1)
    if (positions < 0).all():
        raise DataError(
            f"{table.name} lists none of the log's '{ours}': the log has "
            f"{listed(wanted.categories, 3)}, and the table has {listed(keys.categories, 3)}. "
            "Spell them alike, or name the key with --lookup-col 'NAME=NAME'."
        )
    if (unlisted := (positions < 0) & (wanted.codes >= 0)).any():
        warn(
            f"{log.quote(ours, unlisted)} is not in {table.name}, whose columns are blank for "
            f"{counted(unlisted.sum(), 'such row')}. Add the missing keys to it."
        )
    added = {}
    for name in table.columns:
        if name != theirs:
            own = name
            while log.find(own):
                own += "_lookup"
            added[own] = _picked(table.cells(name), positions)
    note(f"Joined {table.name} to the log by '{ours}', which adds {listed(list(added), 30)}.")
    return with_more_columns(log, added)


def _picked(cells: Cells, positions: Ints) -> Cells:
    """The cells at these positions, with a blank for -1."""
    cells = cells.take(np.maximum(positions, 0))
    blank = pa.scalar(None, cells.values.type)
    return replace(cells, values=pc.if_else(positions < 0, blank, cells.values))


def with_more_columns(table: Table, added: Mapping[str, Cells]) -> Table:
    return table.with_columns({**{name: table.cells(name) for name in table.columns}, **added})
