"""Reading an event log: from a user's table to a checked ``Log``, and on to a ``Fleet``."""

import datetime
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from fsc._arrays import Floats, Ints, group_rows, sum_by
from fsc._errors import DataError
from fsc._history.columns import HEADER_WORDS, Columns, choose_columns, words
from fsc._history.fleet import Fleet
from fsc._history.labels import (
    Label,
    LabelOption,
    Labels,
    name_joint_failures,
    question_labels,
    read_labels,
)
from fsc._history.log import UNITS_PER_YEAR, Log, Role
from fsc._history.machine_table import (
    gather_covariates,
    identify_machines,
    join_machines,
    read_machines,
)
from fsc._history.observation import observe
from fsc._history.time_scale import TimeScale, calendar_unit
from fsc._notes import collect, note, warn
from fsc._tables.dates import is_dated
from fsc._tables.left_out import LeftOut
from fsc._tables.numbers import read_numbers
from fsc._tables.table import Source, Table, read_table
from fsc._words import amount, counted, key, listed

_UNREADABLE_COSTS = 0.01
_SIEVE_BITS = 22


def read_events(
    source: Source,
    *,
    machine_col: str | None = None,
    time_col: str | None = None,
    event_col: str | None = None,
    cost_col: str | None = None,
    start_col: str | None = None,
    maintenance: LabelOption = None,
    catastrophic: LabelOption = None,
    end: LabelOption = None,
    entry: LabelOption = None,
    commissioned: LabelOption = None,
    ignore: LabelOption = None,
    joint: Mapping[Any, Iterable[Label]] | None = None,
    ties: str = "merge",
    machines: Source | None = None,
    observed_until: float | str | datetime.date | np.datetime64 | None = None,
    time_unit: str | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Fleet:
    """Read a service history with one row per event, in any order.

    Whatever is chosen, merged, assumed or left out is recorded in the result's ``notes`` and
    ``warnings``. Each label option takes one label or several and replaces its defaults; a label
    with no role is a type of minor failure.

    Args:
        source: A DataFrame, or the path of a CSV, Excel, Parquet or R data file.
        machine_col: The machine's identifier. This and the next three columns are found by their
            usual names unless given; ``"none"`` says that the log has no such column.
        time_col: The machine's age in any unit, or a date. Dates become ages in years.
        event_col: What happened. Without it, every row is a ``failure``.
        cost_col: What the event cost. A blank is unknown.
        start_col: For counting-process rows, the start of the span ``(start, time]``.
        maintenance: Labels of visits; by default ``m``, ``pm`` and ``maintenance``.
        catastrophic: Labels of overhauls; by default ``fc``, ``catastrophic`` and ``overhaul``.
        end: Labels that end observation; by default ``end``, ``censored`` and ``0``.
        entry: Labels that start observation; by default ``start`` and ``entry``.
        commissioned: Labels that mark age zero in a dated log; by default ``commissioned``.
        ignore: Labels of rows to leave out.
        joint: Names for joint failures, as in ``{"f3": ("f1", "f2")}``.
        ties: Rows of one type at one instant are one event (``"merge"``) or several (``"count"``).
        machines: A path or DataFrame with a row per machine: covariates and, optionally,
            ``commissioned``, ``observed_from`` and ``observed_until``.
        observed_until: The end of observation, an age or a date, for machines that have none.
        time_unit: For a log of ages in calendar time: ``"hours"``, ``"days"``, ``"weeks"``,
            ``"months"`` or ``"years"``. Rates are then per year.
        date_format: The form of dates, where the file leaves it open: ``"dmy"``, ``"mdy"``,
            ``"ymd"``, ``"excel"``, a pattern such as ``"%d/%m/%Y"``, or ``"none"`` for ages.
        decimal: The decimal mark, where the file leaves it open.
        separator: The character between the log's cells, if it is not to be detected.
        encoding: The text encoding, if it is not to be detected.
        sheet: The sheet of a workbook, or the object in an ``.RData`` file, that holds the log.

    Raises:
        DataError: The table cannot be read or contradicts itself. The message names the row.

    Examples:
        >>> import pandas as pd
        >>> log = pd.DataFrame(
        ...     {"machine": "A17", "time": [0.4, 1.0, 1.5], "event": ["pump", "pm", "end"]}
        ... )
        >>> len(read_events(log).intervals())
        3
    """
    options = {name: value for name, value in locals().items() if name != "source"}
    with collect() as notes:
        log = read_log(source, **options)
    return Fleet(log, notes)


def read_log(
    source: Source,
    *,
    machine_col: str | None = None,
    time_col: str | None = None,
    event_col: str | None = None,
    cost_col: str | None = None,
    start_col: str | None = None,
    maintenance: LabelOption = None,
    catastrophic: LabelOption = None,
    end: LabelOption = None,
    entry: LabelOption = None,
    commissioned: LabelOption = None,
    ignore: LabelOption = None,
    joint: Mapping[Any, Iterable[Label]] | None = None,
    ties: str = "merge",
    machines: Source | None = None,
    observed_until: Any = None,
    time_unit: str | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Log:
    """Read and check a log without merging anything. The options are those of ``read_events``."""
    if key(ties) not in ("merge", "count"):
        raise DataError(f"--ties is '{ties}'. Choose from: merge, count.")
    given = {
        "machine": machine_col,
        "time": time_col,
        "event": event_col,
        "cost": cost_col,
        "start": start_col,
    }
    roles = {
        "maintenance": maintenance,
        "catastrophic": catastrophic,
        "end": end,
        "entry": entry,
        "commissioned": commissioned,
        "ignore": ignore,
    }
    expect = [*HEADER_WORDS, *(str(name) for name in given.values() if name)]
    table = read_table(
        source, sheet=sheet, encoding=encoding, separator=separator, decimal=decimal, expect=expect
    )
    columns = choose_columns(table, given)
    unread = table.left_out
    table, labels, ignored = _drop_ignored(table, columns, read_labels(table, columns, roles))
    labels, joints = name_joint_failures(labels, joint, table.name)
    scale = _time_scale(table, columns.time, date_format)
    unit = calendar_unit(time_unit, table, columns.time, dated=scale.dated)
    fleet = identify_machines(table, columns)
    explained = any(value is not None for value in (maintenance, catastrophic, end))
    question_labels(table, columns, labels, fleet.of_row, explained=explained)
    if machines is not None:
        if columns.machine is None:
            raise DataError(
                f"{table.name} has no machine column to join --machines on. Name it with "
                "--machine-col."
            )
        listing = read_machines(machines, encoding=encoding, decimal=decimal, expect=expect)
        fleet = join_machines(fleet, listing, columns.machine, scale)
    seen = observe(table, columns, labels, fleet, scale, observed_until)
    of_rows, of_machines = gather_covariates(table, columns.covariates, seen.machines)
    log = Log(
        source=table.name,
        checksum=table.checksum,
        time_unit=unit or columns.time,
        names=seen.machines.names,
        entry=seen.entry,
        end=seen.end,
        origin=seen.origin,
        machine=seen.machines.of_row,
        time=seen.time,
        role=labels.roles(),
        label=labels.values,
        cost=None if columns.cost is None else _costs(table, columns.cost),
        start=seen.start,
        rows=table.rows,
        row_covariates=of_rows,
        machine_covariates=of_machines,
        joint=joints,
        count_ties=key(ties) == "count",
        left_out=(*unread, *ignored),
        units_per_year=UNITS_PER_YEAR[unit] if unit else None,
        open_ended=seen.open_ended,
    )
    _question_duplicates(table, log)
    return log


def _drop_ignored(
    table: Table, columns: Columns, labels: Labels
) -> tuple[Table, Labels, list[LeftOut]]:
    """Leave out the rows of ``--ignore``, whatever their other cells hold."""
    counts = labels.counts("ignore")
    if not counts:
        return table, labels, []
    dropped = labels.rows("ignore")
    if dropped.all():
        raise DataError(f"--ignore leaves out every row of {table.name}. Ignore fewer labels.")
    names = labels.values.categories
    money: Floats = np.zeros(len(names))
    if columns.cost:
        costs = np.nan_to_num(read_numbers(table, columns.cost)[0][dropped], posinf=0, neginf=0)
        money = sum_by(labels.values.codes[dropped], costs, len(names))
    left_out = [
        LeftOut(f"label '{label}' is ignored", rows, float(money[names.get_loc(label)]))
        for label, rows in counts.items()
    ]
    worth = f", costing {amount(money.sum())}," if columns.cost else ""
    note(f"Left out {counted(dropped.sum(), 'row')}{worth} with --ignore: {listed(list(counts))}.")
    if columns.start:
        warn(
            "With --start-col, the time that ignored rows cover is not at risk. To keep that time "
            "and drop only the event, give the label with --end instead of --ignore."
        )
    if columns.machine:
        machine = table.labels(columns.machine)
        gone = np.zeros(len(machine.categories) + 1, dtype=bool)
        gone[machine.codes[dropped]] = True
        gone[machine.codes[~dropped]] = False
        if len(lost := machine.categories[gone[:-1]].sort_values()):
            warn(
                f"--ignore leaves no row for {counted(len(lost), 'machine')} ({listed(lost, 5)}). "
                "Without an 'end' row or a row in --machines, their time without failures is lost."
            )
    kept = np.flatnonzero(~dropped)
    return table.take(kept), labels.take(kept), left_out


def _time_scale(table: Table, column: str, date_format: str | None) -> TimeScale:
    dated = is_dated(table, column, date_format)
    if not dated and date_format is None and "date" in words(column).split():
        warn(
            f"{table.name}: column '{column}' holds numbers such as {table.cell(column, 0)}, which "
            "are read as the machines' ages. If they are dates, give their form with "
            "--date-format; if not, say --date-format none."
        )
    return TimeScale(dated, date_format)


def _costs(table: Table, column: str) -> Floats:
    """The cost of each row: NaN where it is blank, or one of a few that cannot be read."""
    costs, unreadable = read_numbers(table, column)
    if not len(bad := np.flatnonzero(unreadable)):
        return costs
    problem = (
        f"{table.where(bad)}: '{table.cell(column, bad[0])}' in column '{column}' is no amount"
    )
    if len(bad) >= _UNREADABLE_COSTS * len(table):
        raise DataError(
            f"{problem}. Such cells are {len(bad) / len(table):.1%} of the rows, and only under "
            f"{_UNREADABLE_COSTS:.0%} can pass as unknown costs. Correct them or leave them blank, "
            "or name another column with --cost-col."
        )
    warn(f"{problem}. The cost of {counted(len(bad), 'such row')} is unknown; the event counts.")
    return costs


def _question_duplicates(table: Table, log: Log) -> None:
    """Warn of events whose row repeats another in every column."""
    suspects = _same_event(log)
    if not len(suspects):
        return
    rows = table.take(suspects)
    _, first = group_rows([rows.labels(name) for name in rows.columns], len(rows))
    if not len(repeats := np.delete(suspects, first)):
        return
    outcome = (
        "Each counts as an event of its own" if log.count_ties else "They merge into one event"
    )
    if log.cost is not None:
        outcome += (
            f", and the repeats add {amount(float(np.nansum(log.cost[repeats])))} to the costs"
        )
    warn(
        f"{table.where(repeats)}: {counted(len(repeats), 'exact duplicate')} of earlier rows. "
        f"{outcome}. Remove rows that were exported twice."
    )


def _same_event(log: Log) -> Ints:
    """Rows that may share machine, time and label with another: a hash spares a sort of rows."""
    mixed = log.time.view(np.uint64).copy()
    for codes in (log.machine, log.label.codes):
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
    rows = np.flatnonzero(sieve[hashes >> (32 - _SIEVE_BITS)] & (log.role != Role.NO_EVENT))
    return rows[np.isin(hashes[rows], shared)]
