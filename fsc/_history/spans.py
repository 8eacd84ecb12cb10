"""Counting-process rows, each of which covers the span ``(start, time]``."""

from dataclasses import replace

import numpy as np

from fsc._arrays import Floats, Ints, latest
from fsc._errors import DataError
from fsc._history.rows import Rows

_ROUNDING = 1e-12


def read_starts(rows: Rows, column: str, born: Floats) -> Floats:
    """The starts of counting-process rows, checked against their stops and one another."""
    table, machine, show = rows.table, rows.machines.of_row, rows.scale.show
    start = rows.scale.read_beside(table, column)
    start = np.where(rows.labels.rows("commissioned"), rows.time, start)
    if len(blank := np.flatnonzero(np.isnan(start))):
        raise DataError(
            f"{table.where(blank)}: the start in column '{column}' is blank. Fill in the time "
            "from which the row's machine is at risk."
        )
    if len(bad := np.flatnonzero(start > rows.time)):
        raise DataError(
            f"{rows.describe(bad)}, before the row's start at {show(start[bad[0]])}. A row covers "
            "(start, time]: correct it, or check that --start-col and --time-col are not swapped."
        )
    replace(rows, time=start).refuse(
        start < born[machine],
        born,
        "where the row starts, before its commissioning on",
        "Correct the commissioning date or the start.",
    )
    order = _span_order(machine, start, rows.time)
    low, high = start[order], rows.time[order]
    follows = machine[order][1:] == machine[order][:-1]
    repeats = follows & (low[1:] == low[:-1]) & (high[1:] == high[:-1])
    overlap = np.where(follows & ~repeats, high[:-1] - low[1:], 0)
    # A start computed as stop minus length can miss the previous stop in its last digit.
    slack = 0 if rows.scale.dated else _ROUNDING * high[:-1]
    if len(bad := np.flatnonzero((overlap > slack) | ((overlap > 0) & (high[1:] < high[:-1])))):
        i = bad[0]
        raise DataError(
            f"{table.where(order[bad + 1])}: machine {rows.machines.names[machine[order[i]]]} is "
            f"at risk over ({show(low[i + 1])}, {show(high[i + 1])}], which overlaps "
            f"({show(low[i])}, {show(high[i])}] in {table.row_name(order[i])}. Start each row "
            "where the machine's previous one stops; if the column is not the start of the time "
            "at risk, leave out --start-col."
        )
    if (overlap > 0).any():
        low[1:] = np.where(overlap > 0, high[:-1], low[1:])
        start[order] = low[latest(np.append(True, ~repeats))]
    return start


def _span_order(machine: Ints, start: Floats, stop: Floats) -> Ints:
    """The order by machine, start and stop, without a full sort where the file is in order."""
    order = np.argsort(machine, kind="stable")
    low, high = np.diff(start[order]), np.diff(stop[order])
    if ((np.diff(machine[order]) > 0) | (low > 0) | ((low == 0) & (high >= 0))).all():
        return order
    return np.lexsort((stop, start, machine))
