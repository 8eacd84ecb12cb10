"""Work orders: the lines of one order are one event, and a row with a count is several."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fsc._arrays import Bools, Floats, Ints, group_rows, sum_by
from fsc._errors import DataError
from fsc._history.columns import Columns, count_columns, is_order_total, order_columns
from fsc._history.log import Log, Role
from fsc._history.row_costs import Amounts
from fsc._history.rows import Rows
from fsc._history.split import take_rows
from fsc._history.time_scale import DAY
from fsc._notes import collect, note, warn
from fsc._tables.left_out import LeftOut
from fsc._tables.numbers import read_money, require_numbers
from fsc._tables.table import Table
from fsc._words import amount, counted, key

MOST_COUNTED_EVENTS = 10_000_000
_MOSTLY = 0.9
_ENOUGH_ORDERS = 3


def join_orders(rows: Rows, column: str, order_cost: str | None) -> tuple[Rows, list[LeftOut]]:
    """Keep the first line of each order and label, at the order's first time, with its costs."""
    table, time = rows.table, rows.time
    number = table.labels(column).codes
    # A line without an order, and a row that is no event, stands alone.
    alone = (number < 0) | (rows.labels.roles() == Role.NO_EVENT)
    own = np.where(alone, np.arange(1, len(table) + 1), 0)
    order, first = group_rows([rows.machines.of_row, number + 1, own], len(table))
    orders = len(first)
    opened = _each(np.fmin, order, time, orders)
    if rows.scale.dated and len(late := np.flatnonzero(time - opened[order] > 366 * DAY)):
        warn(
            f"{table.quote(column, late)} is over a year after that order's first line, and is "
            "joined to it. If order numbers are used again each year, make them unique."
        )
    by_time = np.argsort(time, kind="stable")
    event, lead = group_rows([order, rows.labels.values.codes], len(table))
    lead[event[by_time[::-1]]] = by_time[::-1]

    amounts, left_out = [], [LeftOut("merged into its order", len(table) - len(lead))]
    for item in rows.amounts:
        repeats = _repeated_total(rows, item, order, order_cost)
        left_out.append(LeftOut("order total repeated on a line", 0, item.values[repeats].sum()))
        values = np.where(repeats, 0, np.nan_to_num(item.values))
        total = sum_by(event, values, len(lead))
        # An invoice and its credit notes cancel to zero, not to a rounding error beside it.
        total[np.abs(total) < 1e-12 * sum_by(event, np.abs(values), len(lead))] = 0
        priced = sum_by(order, ~np.isnan(item.values), orders) > 0
        unreadable = sum_by(event, item.unreadable, len(lead)) > 0
        total[~priced[order[lead]]] = np.nan
        amounts.append(replace(item, values=total[event], unreadable=unreadable[event]))
    reported = rows.reported
    if reported is not None:
        reported = _each(np.fmin, order, reported, orders)[order]
    size = np.bincount(order)
    note(
        f"{counted(size[size > 1].sum(), 'line')} make {counted((size > 1).sum(), 'order')} in "
        f"'{column}': each is one event, at its first time. A line without a cost adds nothing."
        if size.max() > 1
        else f"No order in '{column}' has more than one line."
    )
    last_day = (
        None if rows.last_day is None else _each(np.fmin, order, rows.last_day, orders)[order]
    )
    joined = replace(
        rows, time=opened[order], last_day=last_day, amounts=amounts, reported=reported
    )
    return joined.take(np.sort(lead)), left_out


def _each(pick: np.ufunc, group: Ints, values: Floats, groups: int) -> Floats:
    result = np.full(groups, np.nan)
    pick.at(result, group, values)
    return result


def _repeated_total(rows: Rows, item: Amounts, order: Ints, order_cost: str | None) -> Bools:
    """The lines whose amount is their order's total once more."""
    paid = np.flatnonzero(np.nan_to_num(item.values))
    orders = order.max() + 1
    low, high = (_each(p, order[paid], item.values[paid], orders) for p in (np.fmin, np.fmax))
    several = np.bincount(order[paid], minlength=orders) > 1
    equal = several & (low == high)
    paid = paid[np.lexsort((rows.labels.values.codes[paid], rows.time[paid]))]
    repeats = np.zeros(len(order), dtype=bool)
    repeats[paid] = pd.Series(order[paid]).duplicated().to_numpy() & equal[order[paid]]
    if order_cost is not None:
        if key(order_cost) == "total" and (differs := (several & ~equal)[order]).any():
            raise DataError(
                f"{rows.table.quote(item.column, differs)} differs between the lines of one order, "
                "so it is not the order's total. Correct it, or give --order-cost 'lines'."
            )
        return repeats & (key(order_cost) == "total")

    named = is_order_total(item.column)
    if equal.sum() < max(_MOSTLY * several.sum(), 1 if named else _ENOUGH_ORDERS):
        return np.zeros_like(repeats)
    found = (
        f"{rows.table.name}: '{item.column}' is the same on every line in {equal.sum():,} of "
        f"{counted(several.sum(), 'order')} with several lines"
    )
    worth = amount(item.values[repeats].sum())
    # Lines on different dates are postings, each with an amount of its own.
    posted = _each(np.fmax, order, rows.time, orders) > _each(np.fmin, order, rows.time, orders)
    if not named and posted[equal].mean() > 0.5:
        warn(
            f"{found}, and is added up. If it is the order's total, that is {worth} too much: give "
            "--order-cost 'total'. If not, say --order-cost 'lines'."
        )
        return np.zeros_like(repeats)
    (note if named else warn)(
        f"{found}. It is taken as the order's total, once, which leaves out {worth}. If each line "
        "is a cost of its own, give --order-cost 'lines'."
    )
    return repeats


def question_orders(rows: Rows, columns: Columns, *, count_ties: bool) -> None:
    """Warn where an unused column shows that orders have several lines, or rows several events."""
    table = rows.table
    for name in [] if "order" in columns.settled else order_columns(list(columns.covariates)):
        number = table.labels(name).codes
        lines = np.flatnonzero((number >= 0) & (rows.labels.roles() != Role.NO_EVENT))
        order, first = group_rows([rows.machines.of_row[lines], number[lines]], len(lines))
        # A kind of job recurs on many machines; an order's number does not.
        if len(first) == len(lines) or len(np.unique(number[lines])) < _MOSTLY * len(first):
            continue
        later = np.delete(np.arange(len(lines)), first)
        line, lead = lines[later], lines[first[order[later]]]
        if count_ties or (rows.time[line] != rows.time[lead]).any():
            effect = "Each line counts as an event, which is wrong under a deductible or a limit"
        elif any((a.values[line] == a.values[lead]).mean() >= _MOSTLY for a in rows.amounts):
            effect = "Their costs are equal, like an order's total, and are added up"
        else:
            continue
        warn(
            f"{table.quote(name, line)} is an order with several lines. {effect}. Join them with "
            f"--order-col '{name}', or say --order-col none."
        )
    for name in [] if "count" in columns.settled else count_columns(list(columns.covariates)):
        try:
            with collect(silent=True):
                counts = read_money(table, name)[0]
        except DataError:
            continue
        if (many := (counts > 1) & (rows.labels.roles() == Role.MINOR)).any():
            warn(
                f"{table.quote(name, many)} is not used: each row is one event. If it is the "
                f"number of events, give --count-col '{name}'; if not, say --count-col none."
            )


def repeat_counted(log: Log, table: Table, column: str) -> Log:
    """The log with a row for every counted minor failure. They share their row's cost equally."""
    events = np.flatnonzero(log.role != Role.NO_EVENT)
    counts = np.ones(len(table))
    counts[events] = require_numbers(table.take(events), column, allow_blank=True)
    if (blank := np.isnan(counts)).any():
        warn(f"{table.where(np.flatnonzero(blank))}: '{column}' is blank, and is taken as 1.")
        counts[blank] = 1
    if (bad := (counts < 0) | (counts % 1 != 0)).any():
        raise DataError(f"{table.quote(column, bad)} is no count of events. Give 0, 1, 2, ...")
    if (single := (counts > 1) & (log.role != Role.MINOR)).any():
        warn(
            f"{table.quote(column, single)} is taken as 1, with the whole cost: a machine has one "
            "visit or overhaul at a time."
        )
        counts[single] = 1
    times = np.maximum(counts, 1)
    if (extra := times.sum() - len(times)) > MOST_COUNTED_EVENTS:
        raise DataError(
            f"{table.quote(column, counts == counts.max())}: the counts add {extra:,.0f} events, "
            f"and the limit is {MOST_COUNTED_EVENTS:,}. Check --count-col."
        )
    note(
        f"By '{column}', {counted(len(events), 'row')} stand for "
        f"{counted(counts[events].sum(), 'event')}. Rows at one instant are separate failures."
    )
    log = replace(
        log,
        role=np.where(counts == 0, Role.NO_EVENT, log.role).astype(np.int8),
        cost=None if log.cost is None else log.cost / times,
        left_out=(*log.left_out, LeftOut("further events of a row with a count", -int(extra))),
    )
    return take_rows(log, np.repeat(np.arange(len(times)), times.astype(np.int64)))
