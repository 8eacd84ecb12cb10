"""Rows that are no part of the history: excluded, ignored, or orders that never got a date."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from fsc._arrays import Bools, Floats, sum_by
from fsc._errors import DataError
from fsc._history.columns import Columns, status_columns, words
from fsc._history.labels import Labels
from fsc._history.machine_table import Listing
from fsc._history.request import LabelOption, several
from fsc._history.row_costs import Amounts, add_up
from fsc._notes import note, warn
from fsc._tables.cells import says_missing, spread
from fsc._tables.left_out import LeftOut
from fsc._tables.table import Table
from fsc._words import amount, choices, counted, key, listed

_CANCELLED = (
    r"^(cancel\w*|can|canc|cncl|void(ed)?|rejected|deleted|withdrawn|duplicate|dlfl|storn\w+|"
    r"annul\w+|geannuleerd|anulad[oa])\b"
)
_OPEN = (
    r"^(open|pending|new|created|crtd|planned|scheduled|requested|released|rel|approved|appr|"
    r"wappr|inprg|in progress|on hold|waiting|awaiting|draft|offen|ouvert|abiert[oa])\b"
)


@dataclass
class Sieve:
    """A log's table and costs, and the account of the rows that were taken out of them."""

    table: Table
    columns: Columns
    amounts: list[Amounts]
    left_out: list[LeftOut] = field(default_factory=list)

    def drop(self, rows: Bools, option: str) -> None:
        if rows.all():
            raise DataError(f"{option} leaves out every row of {self.table.name}. Leave out fewer.")
        kept = np.flatnonzero(~rows)
        self.table = self.table.take(kept)
        self.amounts = [item.take(kept) for item in self.amounts]

    def costs(self, rows: Bools) -> Floats:
        parts = [item.values[rows] for item in self.amounts] or [np.zeros(rows.sum())]
        return np.nan_to_num(add_up(parts))

    def describe(self, rows: Bools) -> str:
        """``3 rows, costing 120.00,``."""
        worth = f", costing {amount(self.costs(rows).sum())}," if self.amounts else ""
        return f"{counted(rows.sum(), 'row')}{worth}"

    def emptied(self, rows: Bools) -> list[str]:
        """The machines that have no other rows than these."""
        if self.columns.machine is None:
            return []
        machine = self.table.labels(self.columns.machine)
        gone = np.zeros(len(machine.categories) + 1, dtype=bool)
        gone[machine.codes[rows]] = True
        gone[machine.codes[~rows]] = False
        return list(machine.categories[gone[:-1]].sort_values())


def drop_excluded(
    sieve: Sieve, exclude: Mapping[str, LabelOption], listing: Listing | None
) -> Listing | None:
    """Leave out the rows of ``--exclude``, or by a column of their own table, machines."""
    for name, given in exclude.items():
        table, values = sieve.table, several(given) or [""]
        in_log = table.find(name)
        in_listing = listing and listing.table.find(name)
        if listing and in_log and in_log == sieve.columns.machine:
            in_listing = listing.column
        if not in_log and not in_listing:
            names = [*table.columns, *(listing.table.columns if listing else ())]
            raise DataError(f"There is no column '{name}' (--exclude). {choices(name, names)}")
        sources = [(table, in_log), (listing and listing.table, in_listing)]
        present = [
            text
            for source, column in sources
            if source and column
            for text in _texts(source, column)
        ]
        for value in values:
            if key(value) not in {*map(key, present)}:
                offer = choices(value, sorted({*present} - {""}))
                warn(f"No row has '{value}' in '{name}', which --exclude names. {offer}")
        rows = _has(table, in_log, values) if in_log else np.zeros(len(table), dtype=bool)
        if listing and in_listing and (gone := _has(listing.table, in_listing, values)).any():
            if gone.all():
                raise DataError(f"--exclude leaves out every machine of {listing.table.name}.")
            machines = listing.table.labels(listing.column)[gone].unique()
            rows |= table.labels(str(sieve.columns.machine)).isin(list(machines))
            listing = listing.take(~gone)
            note(f"Left out {counted(len(machines), 'machine')} with --exclude, by '{name}'.")
        elif (lost := sieve.emptied(rows)) and in_log != sieve.columns.machine:
            outcome = (
                "They stay under observation, without events. To leave them out, exclude them by "
                "a column of the table of machines."
                if listing
                else "If they ran without failures, that time is lost: list them in --machines."
            )
            warn(
                f"--exclude leaves no row for {counted(len(lost), 'machine')} ({listed(lost, 5)}). "
                f"{outcome}"
            )
        if rows.any():
            what = f"{name} is {' or '.join(value or 'blank' for value in values)}"
            note(f"Left out {sieve.describe(rows)} with --exclude: {what}.")
            cost = float(sieve.costs(rows).sum())
            sieve.left_out.append(LeftOut(f"excluded: {what}", int(rows.sum()), cost))
            if sieve.columns.start and not in_listing:
                warn("With --start-col, the time that excluded rows cover is not at risk.")
            sieve.drop(rows, "--exclude")
    return listing


def _texts(table: Table, column: str) -> list[str]:
    cells = table.labels(column)
    return [*cells.categories, *[""] * bool(cells.isna().any())]


def _has(table: Table, column: str, values: list[str]) -> Bools:
    cells, wanted = table.labels(column), {*map(key, values)}
    fits = np.array([key(text) in wanted for text in cells.categories], dtype=bool)
    return spread(fits, cells.codes, "" in wanted)


def drop_ignored(sieve: Sieve, labels: Labels) -> Labels:
    """Leave out the rows of ``--ignore``, whatever their other cells hold."""
    if not (counts := labels.counts("ignore")):
        return labels
    dropped, names = labels.rows("ignore"), labels.values.categories
    money = sum_by(labels.values.codes[dropped], sieve.costs(dropped), len(names))
    sieve.left_out += [
        LeftOut(f"label '{label}' is ignored", rows, float(money[names.get_loc(label)]))
        for label, rows in counts.items()
    ]
    described, lost = sieve.describe(dropped), sieve.emptied(dropped)
    sieve.drop(dropped, "--ignore")
    note(f"Left out {described} with --ignore: {listed(list(counts))}.")
    if sieve.columns.start:
        warn(
            "With --start-col, the time that ignored rows cover is not at risk. To keep that time "
            "and drop only the event, give the label with --end instead of --ignore."
        )
    if lost:
        warn(
            f"--ignore leaves no row for {counted(len(lost), 'machine')} ({listed(lost, 5)}). "
            "Without an 'end' row or a row in --machines, their time without failures is lost."
        )
    return labels.take(np.flatnonzero(~dropped))


def drop_undated(sieve: Sieve) -> None:
    """Leave out the open and cancelled orders that have no time: their work was not done."""
    for column in status_columns(sieve.table.columns):
        table = sieve.table
        rows = _has(table, column, _states(table, column, f"{_OPEN}|{_CANCELLED}"))
        if rows.any():
            rows[rows] = says_missing(
                table.cells(sieve.columns.time).take(np.flatnonzero(rows)).text()
            )
        if rows.any():
            cost = float(sieve.costs(rows).sum())
            (warn if cost else note)(
                f"{table.where(np.flatnonzero(rows))}: left out {sieve.describe(rows)} with no "
                f"'{sieve.columns.time}', whose '{column}' says that the work is not done."
            )
            sieve.left_out.append(LeftOut("open order without a time", int(rows.sum()), cost))
            sieve.drop(rows, f"The lack of a '{sieve.columns.time}'")


def question_states(sieve: Sieve) -> None:
    """Warn of cancelled orders that count as events, and of open ones whose cost is not final."""
    table = sieve.table
    for column in status_columns(table.columns):
        for state in _states(table, column, _CANCELLED):
            warn(
                f"{table.name}: {sieve.describe(_has(table, column, [state]))} with the '{column}' "
                f"'{state}' count as events. If that work was not done, prices are too high: give "
                f"--exclude '{column}={state}'."
            )
        states = _states(table, column, _OPEN) if column != sieve.columns.event else []
        if (rows := _has(table, column, states)).any():
            priced = any((~np.isnan(item.values[rows])).any() for item in sieve.amounts)
            (warn if priced else note)(
                f"{table.name}: {sieve.describe(rows)} with the '{column}' {listed(states)} count "
                f"as events, though {'their costs may not be final' if priced else 'still open'}. "
                f"If the work is not done, give --exclude '{column}={states[0]}'."
            )


def _states(table: Table, column: str, pattern: str) -> list[str]:
    if not table.cells(column).is_text:
        return []
    return [text for text in table.labels(column).categories if re.search(pattern, words(text))]
