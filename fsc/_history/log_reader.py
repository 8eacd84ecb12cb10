"""The steps from a user's tables to a checked ``Log``."""

import os
from pathlib import Path

import numpy as np

from fsc._errors import DataError
from fsc._history import exclusions, orders
from fsc._history.columns import HEADER_WORDS, Columns, choose_columns
from fsc._history.duplicates import question_duplicates
from fsc._history.identifiers import with_key
from fsc._history.labels import DEFAULT_LABELS, name_joint_failures, question_labels, read_labels
from fsc._history.log import UNITS_PER_YEAR, Log
from fsc._history.lookups import join_lookups
from fsc._history.machine_table import (
    Listing,
    identify_machines,
    join_machines,
    read_listing,
)
from fsc._history.meter import question_falling_ages, read_meter
from fsc._history.observation import observe
from fsc._history.reports import read_reports, reported_ages
from fsc._history.request import Request, each_source, several
from fsc._history.row_costs import (
    check_amounts,
    checked_rates,
    currency_of,
    question_other_costs,
    read_amounts,
)
from fsc._history.rows import Rows
from fsc._history.shared_columns import gather_covariates
from fsc._history.split import cut_at
from fsc._history.thin_stretches import question_calendar
from fsc._history.time_scale import read_times
from fsc._notes import collect
from fsc._tables.left_out import LeftOut
from fsc._tables.sources import files_of
from fsc._tables.table import Sources, Table, read_table
from fsc._words import key


def read_log(source: Sources, request: Request) -> Log:
    """Read and check a log. Orders become rows; rows at one instant are not merged yet."""
    table, columns, listing = _open(source, request)
    rows, joints, left_out = _typed_rows(table, columns, listing, request)
    count_ties = key(request.ties) == "count" or columns.count is not None
    question_falling_ages(rows, columns)
    orders.question_orders(rows, columns, count_ties=count_ties)
    question_other_costs(rows.table, columns, rows.machines.of_row)
    if columns.order:
        rows, joined = orders.join_orders(rows, columns.order, request.order_cost)
        left_out += joined
    seen = observe(rows, columns.start, request.observed_until, request.until)
    apart = count_ties or rows.last_day is not None
    question_duplicates(
        rows, "Each counts as an event of its own" if apart else "They merge into one event"
    )

    table, scale = rows.table, rows.scale
    of_rows, of_machines = gather_covariates(table, columns.covariates, seen.machines)
    cost, unknown = rows.costs()
    reported, exported = reported_ages(rows, seen)
    log = Log(
        source=table.name,
        checksum=table.checksum,
        time_unit=scale.unit or columns.time,
        names=seen.machines.names,
        entry=seen.entry,
        end=seen.end,
        origin=seen.origin,
        machine=seen.machines.of_row,
        time=seen.time,
        role=rows.labels.roles(),
        label=rows.labels.values,
        cost=cost,
        start=seen.start,
        rows=table.rows,
        row_covariates=of_rows,
        machine_covariates=of_machines,
        joint=joints,
        count_ties=count_ties,
        left_out=tuple(item for item in (*left_out, unknown) if item.rows or item.cost),
        units_per_year=UNITS_PER_YEAR[str(scale.unit)] if scale.by_calendar else None,
        open_ended=seen.open_ended,
        age_known=seen.age_known,
        pauses=seen.pauses,
        meter=read_meter(table, columns.meter) if columns.meter else None,
        reported=reported,
        exported=exported,
        currency=request.currency or currency_of(rows.amounts, request.exchange or {}),
        files=_files(source, request),
    )
    if columns.count:
        log = orders.repeat_counted(log, table, columns.count)
    if request.until is not None:
        until = scale.parse(request.until, "--until", end=True)
        log = cut_at(log, scale.ages_until(until, log.origin, len(log.names)), scale.show(until))
    if rows.last_day is None:
        question_calendar(log)
    return log


def _open(source: Sources, request: Request) -> tuple[Table, Columns, Listing | None]:
    """The log with its lookup tables joined, its columns, and the table of machines."""
    given = [*request.columns.values(), *(request.machines_col or {}).values()]
    expect = [*HEADER_WORDS, *(name for names in given for name in several(names))]
    encoding, decimal = request.encoding, request.decimal
    table = read_table(
        source,
        sheet=request.sheet,
        encoding=encoding,
        separator=request.separator,
        decimal=decimal,
        expect=expect,
        skip=_side_tables(request),
    )
    lookups = [
        read_table(one, encoding=encoding, decimal=decimal, expect=table.columns)
        for one in each_source(request.lookup)
    ]
    table = join_lookups(table, lookups, request.lookup_col or {})
    columns = choose_columns(table, request.columns)
    listing = None
    if request.machines is not None:
        if not columns.key:
            raise DataError(
                f"{table.name} has no machine column to join --machines on. Name it with "
                "--machine-col."
            )
        listing = read_listing(request.machines, request, columns.key, expect)
    return with_key(table, columns.key), columns, listing


def _typed_rows(
    table: Table, columns: Columns, listing: Listing | None, request: Request
) -> tuple[Rows, dict[str, tuple[str, ...]], list[LeftOut]]:
    """The rows that belong to the history, the names of joint failures, and the other rows."""
    rates = checked_rates(request.exchange)
    sieve = exclusions.Sieve(table, columns, read_amounts(table, columns, rates), [*table.left_out])
    listing = exclusions.drop_excluded(sieve, request.exclude or {}, listing)
    exclusions.drop_undated(sieve)
    roles = {meaning: getattr(request, meaning) for meaning in DEFAULT_LABELS}
    labels = exclusions.drop_ignored(sieve, read_labels(sieve.table, columns, roles))
    exclusions.question_states(sieve)
    table = sieve.table
    labels, joints = name_joint_failures(labels, request.joint, table.name)
    machines = identify_machines(table, columns)
    explained = any(roles[name] is not None for name in ("maintenance", "catastrophic", "end"))
    scale, time, last_day = read_times(table, columns.time, request.date_format, request.time_unit)
    question_labels(table, columns, labels, machines.of_row, time, explained=explained)
    if listing is not None:
        machines = join_machines(machines, listing, scale)
    check_amounts(table, sieve.amounts, rates)
    reported = read_reports(table, columns.reported, scale, time, labels)
    if last_day is not None:
        time = np.where(labels.rows("end") | bool(columns.start), last_day, time)
    rows = Rows(table, labels, machines, scale, time, last_day, sieve.amounts, reported)
    return rows, joints, sieve.left_out


def _side_tables(request: Request) -> list[object]:
    return [request.machines, *each_source(request.lookup)]


def _files(source: Sources, request: Request) -> tuple[Path, ...]:
    given = [*each_source(source), *_side_tables(request)]
    paths = [os.fspath(one) for one in given if isinstance(one, str | os.PathLike)]
    with collect(silent=True):
        return tuple(Path(n).expanduser().absolute() for one in paths for n in files_of(one, ()))
