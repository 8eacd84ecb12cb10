"""Rows that were exported twice."""

import numpy as np

from fsc._arrays import Ints, group_rows
from fsc._history.log import Role
from fsc._history.rows import Rows
from fsc._notes import warn
from fsc._words import amount, counted

_SIEVE_BITS = 22


def question_duplicates(rows: Rows, outcome: str) -> None:
    """Warn of events whose row repeats another of its file in every column."""
    suspects = _same_event(rows)
    if not len(suspects):
        return
    table = rows.table.take(suspects)
    # Stacking has warned of the rows that several files share.
    parts = [] if table.part_of_row is None else [table.part_of_row]
    _, first = group_rows([*map(table.labels, table.columns), *parts], len(table))
    if not len(repeats := np.delete(suspects, first)):
        return
    if rows.amounts:
        cost = sum(float(np.nansum(item.values[repeats])) for item in rows.amounts)
        outcome += f", and the repeats add {amount(cost)} to the costs"
    warn(
        f"{rows.table.where(repeats)}: {counted(len(repeats), 'exact duplicate')} of earlier rows. "
        f"{outcome}. Remove rows that were exported twice."
    )


def _same_event(rows: Rows) -> Ints:
    """Rows that may share machine, time and label with another: a hash spares a sort of rows."""
    mixed = rows.time.view(np.uint64).copy()
    for codes in (rows.machines.of_row, rows.labels.values.codes):
        mixed ^= mixed >> np.uint64(31)
        np.add(mixed, codes, out=mixed, dtype=np.uint64, casting="unsafe")
        mixed *= np.uint64(0x9E3779B97F4A7C15)
    # Half the bits sort twice as fast; rows that collide by chance are told apart by the caller.
    hashes = (mixed >> np.uint64(32)).astype(np.uint32)
    ordered = np.sort(hashes)
    shared = ordered[1:][ordered[1:] == ordered[:-1]]
    # Looking up the leading bits is far quicker than looking up whole hashes, and rules out most.
    sieve = np.zeros(2**_SIEVE_BITS, dtype=bool)
    sieve[shared >> (32 - _SIEVE_BITS)] = True
    found = sieve[hashes >> (32 - _SIEVE_BITS)] & (rows.labels.roles() != Role.NO_EVENT)
    return np.flatnonzero(found)[np.isin(hashes[found], shared)]
